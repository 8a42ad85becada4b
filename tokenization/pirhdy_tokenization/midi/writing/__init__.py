"""Writing MIDI: new files, and changes to a file that leave all else as it is."""

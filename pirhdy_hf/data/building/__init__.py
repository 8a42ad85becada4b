"""From MIDI files to a folder of Parquet files."""

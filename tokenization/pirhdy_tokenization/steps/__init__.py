"""From the notes of a file to its key, melody, note events and phrases, one module a step."""

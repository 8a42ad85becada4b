"""What a file's notes mean: its parts, its drums, and the state of its channels."""

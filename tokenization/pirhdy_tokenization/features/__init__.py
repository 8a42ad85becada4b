"""What the models read of a song, computed from its phrases."""

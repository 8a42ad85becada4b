"""What the second encoder reads of a file, and what it learns to predict."""

"""Songs, notes, vectors and plain arrays as Arrow columns."""

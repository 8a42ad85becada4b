"""Users' labels, read and joined to their songs."""

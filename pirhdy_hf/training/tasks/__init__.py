"""One module a task: what it draws from a song, and how the draws become a batch."""

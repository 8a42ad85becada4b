"""Beats and bars from the notes, for files whose header does not give them."""

"""Pictures, as Matplotlib figures. They need the `plot` extra only to draw."""

"""Pictures, as Matplotlib figures. They need the `plot` extra; `colours` and `layout` serve the app too."""

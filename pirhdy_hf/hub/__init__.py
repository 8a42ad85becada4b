"""Where checkpoints and data sets are found, and how they are written and published."""

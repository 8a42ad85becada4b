"""The columns and names in a report that its table and its plot treat specially."""

INTERVAL = " 95%"  # after a figure's name
HOURS = "hours trained"
RANDOM_WEIGHTS = ", random weights"  # after a checkpoint's name
FROZEN = ", frozen, new head"  # after the name of a checkpoint that was trained for another task


def is_baseline(name: str) -> bool:
    """Whatever is not a trained model of this project."""
    return RANDOM_WEIGHTS in name or not name.lower().startswith(("pirhdy", "paper", "the finder"))

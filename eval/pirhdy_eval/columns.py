"""The columns of a report that its table and its plot treat specially."""

INTERVAL = " 95%"  # after a figure's name
HOURS = "hours trained"

"""Reports, the results page and the shipped cards."""

"""Melody completion and accompaniment assignment, and the files written with them."""

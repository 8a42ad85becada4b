"""Bytes to notes and back."""

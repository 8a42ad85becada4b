"""Searching and comparing collections."""

"""Keeping a stored market's advice current."""

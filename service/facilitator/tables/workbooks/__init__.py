"""Spreadsheets: one module for each format, behind `choosing.read_sheet`."""

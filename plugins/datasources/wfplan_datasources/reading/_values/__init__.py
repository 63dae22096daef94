"""Cells as values: numbers, dates, times of day, lengths of time and ids."""

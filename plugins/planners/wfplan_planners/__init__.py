"""Planners: forecasts and tables become plans."""

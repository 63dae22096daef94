"""Outcomes, and the result folder."""

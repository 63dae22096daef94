"""The search for the least shortfall and the fewest hires."""

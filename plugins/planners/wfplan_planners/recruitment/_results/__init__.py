"""A plan as tables, charts and sentences."""

"""The search for the least risk, and its plan in whole people."""

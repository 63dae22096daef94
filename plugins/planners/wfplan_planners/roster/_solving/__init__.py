"""The search for a roster, and the proof of how good it is."""

"""The workforce, its targets, and the risk of a policy."""

"""All that a plugin sees: the hooks, the three kinds, options, data types and the context."""

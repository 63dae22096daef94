"""From a file to a checked graph to a run: the registry, the runner, the cache and workers."""

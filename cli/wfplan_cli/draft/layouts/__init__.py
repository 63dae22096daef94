"""Each kind of file: how to know it, which column is which, and what comes next."""

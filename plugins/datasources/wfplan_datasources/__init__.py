"""Sources: files and databases become tables and histories."""

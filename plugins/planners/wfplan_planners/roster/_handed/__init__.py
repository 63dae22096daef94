"""What people are handed: tables, calendars and the verdict."""

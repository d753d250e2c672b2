"""Request logs: their layouts, columns and times."""

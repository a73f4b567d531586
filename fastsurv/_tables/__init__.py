"""Risk tables: the one place where sorting and ties are handled."""

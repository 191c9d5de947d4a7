"""The default search, on all counts."""

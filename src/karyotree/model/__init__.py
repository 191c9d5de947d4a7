"""The types that all methods share."""

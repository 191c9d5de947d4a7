"""Readers and writers: a module a layout."""

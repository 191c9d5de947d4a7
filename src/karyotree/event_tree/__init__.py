"""The history of copy-number events.

CONET's: published/, histories. Ours: counts/ (the default), guided, from_calls, support.
"""

"""Trees of copy-number events, after CONET."""

"""SNVs and SVs."""

"""Event rates of bulk cohorts."""

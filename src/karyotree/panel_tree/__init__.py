"""Joint SNV and copy-number trees from targeted panels, after COMPASS."""

"""What the Snakefile needs: config, sample sheet, sizes and code digests."""

"""Every accuracy and speed figure of the manual. Run `python -m benchmarks --help`."""

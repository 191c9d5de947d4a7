"""The command line of karyotree and of its steps."""

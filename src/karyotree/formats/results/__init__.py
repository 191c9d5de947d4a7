"""What karyotree writes, and the truth files of its simulators."""

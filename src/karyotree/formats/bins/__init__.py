"""Values by cell and bin, in the layouts of other tools."""

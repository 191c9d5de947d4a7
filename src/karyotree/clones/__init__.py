"""What is reported of each clone once the tree is known. All modules are ours."""

"""Copy numbers from read counts: the single-cell and pair HMMs of SCONCE2."""

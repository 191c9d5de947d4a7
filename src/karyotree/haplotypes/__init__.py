"""Copy numbers of the two haplotypes, from reads at germline SNPs."""

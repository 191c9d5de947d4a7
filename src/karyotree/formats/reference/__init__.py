"""Genomes, genes and tracks."""

"""Copy-number profiles, clones and evolutionary trees from single-cell DNA sequencing."""

__version__ = "0.1.0"

"""BNGL, PySB or .net to a reaction network; rate and region expressions."""

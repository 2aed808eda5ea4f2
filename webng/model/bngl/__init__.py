"""BNGL and PySB models, and BioNetGen's programs."""

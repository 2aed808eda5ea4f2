"""BioNetGen's .net format, in which run files keep their network."""

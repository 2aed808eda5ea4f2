"""SBML, and Antimony by way of SBML."""

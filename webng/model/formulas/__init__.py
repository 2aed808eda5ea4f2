"""Rate laws and other formulas: parsing, meaning and evaluation."""

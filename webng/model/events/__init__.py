"""Events: as users write them, and as counts of hidden species."""

"""Learning where the bins and the replicas should go."""

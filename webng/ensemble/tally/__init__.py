"""The running sums from which every estimate comes, kept as the run goes, or made again from its file."""

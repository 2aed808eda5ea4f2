"""Testing a Markov model against conventional simulation."""

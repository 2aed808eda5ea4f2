"""Passages between regions: the results of `rate` and `reach`."""

"""The one iteration loop, compiled: resample, propagate, assign bins and record, for one sub-ensemble."""

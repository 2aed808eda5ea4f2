"""The course of a run, and when it stops."""

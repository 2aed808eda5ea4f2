"""Executors: threads or MPI ranks."""

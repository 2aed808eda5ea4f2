"""The HDF5 run file."""

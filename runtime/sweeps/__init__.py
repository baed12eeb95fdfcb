"""Sweeps: a grid of experiments, run on Dask, and gathered into one table."""

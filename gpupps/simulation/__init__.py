"""Repeating a procedure: batches, stopping, checkpoints, merging and Dask."""

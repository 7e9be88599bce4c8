"""Batches, stopping, checkpoints, merging and executors."""

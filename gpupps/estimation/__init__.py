"""Weights, variances and intervals."""

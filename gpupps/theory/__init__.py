"""Exact values, approximations, accuracy bounds and optimal plans."""

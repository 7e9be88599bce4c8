"""Probabilities without simulation: exact values, the series and approximations."""

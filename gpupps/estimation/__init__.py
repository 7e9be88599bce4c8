"""Totals, means, ratios, their variances, and design studies."""

"""Substitution rules."""

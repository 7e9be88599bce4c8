"""Validated data, with no input or output."""

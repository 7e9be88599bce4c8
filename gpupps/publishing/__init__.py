"""Exports, and the report with its figures and templates."""

"""Anybody's file, as named columns. Nothing here knows of sampling."""

"""Numerical tools. Nothing here knows any physics."""

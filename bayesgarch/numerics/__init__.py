"""Compilation, vector lanes, random streams and Monte Carlo statistics."""

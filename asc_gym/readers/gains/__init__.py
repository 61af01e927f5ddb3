"""Matrices of measured or ray-traced channel gains."""

"""Kernels that compare groups."""

"""Kernels for life tables."""

"""Kernels that fit lifetime distributions."""

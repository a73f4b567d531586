"""Kernels that sort and count records."""

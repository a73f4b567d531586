"""Kernels for step curves and their standard errors."""

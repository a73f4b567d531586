"""Kernels that draw and evaluate bootstrap replicates."""

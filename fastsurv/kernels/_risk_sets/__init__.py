"""Kernels that sort records and count them into risk tables."""

"""Kernels that simulate follow-up and trials."""

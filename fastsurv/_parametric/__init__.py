"""Lifetime distributions, and their maximum-likelihood fits."""

"""Simulated data sets and trials, and summaries of simulation studies."""

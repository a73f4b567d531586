"""Simulation, and comparisons of groups."""

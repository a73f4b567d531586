"""Kaplan-Meier, Nelson-Aalen and Aalen-Johansen curves, pseudo-values and grouped data."""

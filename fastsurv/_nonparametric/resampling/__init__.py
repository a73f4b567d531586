"""The compiled bootstrap of step curves."""

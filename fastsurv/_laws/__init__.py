"""Parametric laws of mortality, and their fits."""

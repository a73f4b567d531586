"""Mortality rates, exposure, and comparisons with a standard table."""

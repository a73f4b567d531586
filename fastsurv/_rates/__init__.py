"""Rates of mortality, their exposure, and their comparison with a standard table."""

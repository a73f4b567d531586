"""Estimates from grouped data: interval tables, actuarial and reduced-sample estimates."""

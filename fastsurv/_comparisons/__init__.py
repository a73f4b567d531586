"""Comparisons of groups: log-rank tests, Gray's test, hazard ratios and contrasts."""

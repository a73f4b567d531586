"""Life tables, with Chiang's sampling theory and Cohen's survival-specific functions."""

"""Life tables, mortality rates, and the age groups that index them."""

"""Period, cohort and model life tables, and what follows from them."""

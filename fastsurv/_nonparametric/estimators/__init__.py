"""What is particular to each estimator of a step curve."""

"""The algorithms that count records into risk tables, and the choice of the fastest."""

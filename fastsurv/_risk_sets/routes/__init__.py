"""The ways to count records, and the choice of the fastest."""

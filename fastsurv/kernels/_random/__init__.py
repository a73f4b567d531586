"""Random streams, and exact samplers."""

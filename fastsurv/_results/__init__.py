"""What every result shares, and the general kinds of result."""

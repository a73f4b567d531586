"""What all fits share: base classes, statistics and influence values."""

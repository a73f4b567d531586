"""The bootstrap: statistics, resamplers, the driver that runs them, and intervals."""

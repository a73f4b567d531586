"""The resampling methods."""

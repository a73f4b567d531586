"""The bootstrap: planning and running the resamples, and confidence intervals from them."""

"""What a fit supplies to the bootstrap, and the resampling of records that several fits share."""

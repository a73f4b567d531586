"""Shared basics: arrays, the layout of batches, confidence intervals, warnings and messages."""

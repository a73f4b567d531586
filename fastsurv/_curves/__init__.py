"""The product-limit and Nelson-Aalen curves, and the questions that they answer."""

"""Raw access to the buffers of Arrow and NumPy columns. No other package reads addresses."""

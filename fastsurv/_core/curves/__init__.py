"""Step curves as arrays, and their values and standard errors at given points."""

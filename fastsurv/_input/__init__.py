"""Reading and validation of user input. No other layer of the package does either."""

"""The statistics that more than one kind of fit estimates."""

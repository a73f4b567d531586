"""From records to risk sets: the numbers at risk, of events and censored at each time."""

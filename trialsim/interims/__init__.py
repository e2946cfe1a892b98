"""A real trial: the decision at each look, its record, and screening against it."""

"""One file for each question that a user asks, with the type of its answer."""

"""Single elements of the auxiliaries of an aggregate: some rows and columns of its generator."""

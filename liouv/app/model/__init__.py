"""From a model file to a generator and a list of things to compute."""

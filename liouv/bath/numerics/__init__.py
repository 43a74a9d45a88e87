"""Numerical methods that know no physics, for the baths of bosons and of fermions alike."""

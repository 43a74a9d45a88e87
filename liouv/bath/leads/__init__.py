"""Baths of fermions, their fits, and the measure of their misfit."""

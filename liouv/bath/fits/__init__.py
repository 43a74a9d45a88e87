"""Exponentials fitted to a bosonic bath, and the measure of their misfit."""

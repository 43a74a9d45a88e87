"""Readings of a term list: the matrix, the compiled products, and their layout over ranks. No physics."""

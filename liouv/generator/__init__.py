"""The equations as one list of Kronecker terms, and which auxiliaries they keep."""

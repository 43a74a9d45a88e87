"""The equations as lists of Kronecker terms, and the two readings of such a list: matrix and kernel."""

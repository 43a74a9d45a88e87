"""The computations, each written once for both back ends."""

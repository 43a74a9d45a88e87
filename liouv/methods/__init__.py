"""Numerical methods on a generator: series, steppers, filters, preconditioners and resolvents."""

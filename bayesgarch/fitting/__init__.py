"""The front doors that produce a `Fit`."""

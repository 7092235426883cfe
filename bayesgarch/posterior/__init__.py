"""The `Fit` result, its file, and its form for ArviZ."""

"""Regressors and scheduled events, from the forms that users hold them in."""

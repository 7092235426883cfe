"""Predictive volatility, Value at Risk, simulation, and what the parameters imply."""

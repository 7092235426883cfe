"""Contracts, the Monte Carlo engine and implied volatility."""

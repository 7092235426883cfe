"""Backtests of what a desk does each evening: its hedges, and its VaR."""

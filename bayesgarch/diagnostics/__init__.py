"""Convergence checks, marginal likelihoods and model comparison."""

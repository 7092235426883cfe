"""Markov kernels, their adaptation, and the driver that runs chains."""

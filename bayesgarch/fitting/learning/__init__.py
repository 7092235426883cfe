"""Moving a posterior on to new days and quotes, by sequential Monte Carlo."""

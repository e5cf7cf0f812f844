"""PyMC distributions, the censored likelihood, posteriors, comparison and prediction."""

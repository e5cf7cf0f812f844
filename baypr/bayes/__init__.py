"""Posteriors: priors, sampling and its checks, prediction, comparison and saving."""

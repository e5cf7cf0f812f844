"""Plots of data, estimates and posteriors."""

"""The criteria that the estimators optimise."""

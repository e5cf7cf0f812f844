"""The search for a criterion's global optimum."""

"""How well an optimum is known: diagnoses, standard errors and intervals."""

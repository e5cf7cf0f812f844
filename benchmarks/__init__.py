"""Speed benchmarks, as ratios to other software in the same run: ``python -m benchmarks``."""

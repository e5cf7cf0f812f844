"""Commands that rerun the measurements in docs/: ``python -m studies.NAME``."""

"""A posterior's density, and the ways to draw from it."""

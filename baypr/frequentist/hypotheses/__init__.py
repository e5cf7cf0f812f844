"""Tests of fit, and of one model within another."""

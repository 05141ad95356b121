"""Fit a case's numbers to measured tests."""

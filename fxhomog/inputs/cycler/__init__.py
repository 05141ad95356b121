"""Cyclers' exports and other time series. `reading.py` goes through the stages in order."""

"""Resolve a case into one description of a real cell, before any mesh is made."""

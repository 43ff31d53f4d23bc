"""Mechanisms for categories, ordinals, counts and amounts that are often zero."""

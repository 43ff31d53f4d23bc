"""Classifiers: rows of features to h."""

"""Bayesian regression on basis functions of the parents, which the other mechanisms share."""

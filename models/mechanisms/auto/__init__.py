"""The default mechanism: a Bayesian average of location-scale equations."""

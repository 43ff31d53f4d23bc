"""Checks of a fitted model: held-out fit, the graph, the classifier's incentives, and the audit."""

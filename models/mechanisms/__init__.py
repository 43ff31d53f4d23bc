"""Mechanisms: one feature given its parents."""

"""Evaluates PMML 4 (dmg.org) on whole columns with NumPy. Whatever it does not implement, it refuses by name."""

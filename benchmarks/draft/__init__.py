"""Measures how quickly a spec is drafted, and how good the plans from a drafted graph are."""

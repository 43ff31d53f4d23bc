"""A table checked against a spec, with its rows encoded."""

from models.dataset.preparation import MIN_ROWS, Dataset, prepare

__all__ = ["MIN_ROWS", "Dataset", "prepare"]

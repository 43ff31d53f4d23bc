"""The steps of a fit that need the fitted model and the search."""

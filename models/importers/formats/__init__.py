"""Readers of the model files that lenders upload, one module a format. They run only in the sandbox."""

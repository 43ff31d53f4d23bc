"""Reads what clients send: JSON documents, a model's files and a batch's rows."""

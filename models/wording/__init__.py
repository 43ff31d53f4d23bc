"""Turns messages into sentences. It computes nothing."""

"""Puts the scaled-out service under load, breaks its parts, and counts how every job ended."""

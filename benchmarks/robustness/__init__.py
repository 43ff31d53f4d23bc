"""Checks what plans say about their robustness, and what `withstand` delivers, against what then happens."""

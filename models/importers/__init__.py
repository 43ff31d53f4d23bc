"""Turns an uploaded model into a classifier, and checks that the two score alike."""

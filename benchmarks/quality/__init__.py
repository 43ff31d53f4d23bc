"""How often plans really work, what they cost against the oracle's, and whether they promise too much."""

"""What a model is about: its features, their causal graph and their formulas."""

"""The paper's point baselines: linear and kernel ridge regression."""

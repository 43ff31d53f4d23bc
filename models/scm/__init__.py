"""The structural causal model (SCM), and samples of counterfactuals under it."""

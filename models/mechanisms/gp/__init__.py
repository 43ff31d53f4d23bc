"""The paper's GP-SCM: additive noise around a Gaussian process."""

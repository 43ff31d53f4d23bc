"""The paper's own optimisers: the Lagrangian method and the grid."""

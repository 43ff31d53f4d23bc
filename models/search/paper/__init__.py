"""The two optimisers of the paper's Section 6: the gradient method on the Lagrangian, and brute force on a grid."""

"""The paper's conditional variational autoencoder."""

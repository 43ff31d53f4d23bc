"""The bodies and parameters of requests and responses."""

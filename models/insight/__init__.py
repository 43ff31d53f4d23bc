"""What people need in order to trust a model and its plans: reasons, sentences, diagnostics and audits."""

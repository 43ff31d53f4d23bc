"""What becomes of a plan after it is given: follow-ups, promised against delivered, and rechecks under a new model."""

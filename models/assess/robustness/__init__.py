"""How much a plan can take and still work: a shortfall, retraining, a hidden cause, and fresh noise."""

"""What an API key may do."""

from enum import StrEnum


class Scope(StrEnum):
    MANAGE = "manage"  # everything
    ASK = "ask"  # recourse on named models, and the records that this key made
    METRICS = "metrics"  # GET /metrics

"""What a call raises. A message may quote an applicant's values, so log `status` and `request_id` instead."""

from typing import Any


class ClientError(Exception):
    """The base of every error that a call raises."""

    def __init__(
        self,
        detail: str,
        status: int | None = None,
        request_id: str | None = None,
        problem: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail = detail
        self.status = status  # of the HTTP response, if there was one
        self.request_id = request_id  # finds the request in the service's log
        self.problem = problem or {}  # the response's JSON


class RefusedError(ClientError):
    """The service answered with an error that trying again would not mend."""


class UnavailableError(ClientError):
    """The service stayed busy or out of reach for every attempt, or until the deadline."""


class WorkFailedError(ClientError):
    """The work was accepted, and ended as `failed`. `problem` holds it."""

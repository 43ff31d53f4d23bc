"""Who is calling, and what they may do."""

import base64
import hmac
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPBearer

from app.api.middleware.requests import is_cross_origin
from app.api.problems import Problem
from app.api.state import State
from app.api.waiting import quick_read
from app.scopes import Scope
from app.storage import keys


@dataclass(frozen=True)
class Caller:
    scope: Scope = Scope.MANAGE
    key_id: str | None = None  # None for the admin key, and where there are no keys
    models: tuple[str, ...] = ()
    key_name: str | None = None

    @property
    def manages(self) -> bool:
        return self.scope is Scope.MANAGE

    def may_ask(self, model_name: str) -> bool:
        return self.manages or model_name in self.models

    def may_read(self, key_id: str | None) -> bool:
        """Whether this caller may see what the key `key_id` asked."""
        return self.manages or key_id == self.key_id


def _presented(request: Request) -> str | None:
    scheme, _, credentials = request.headers.get("authorization", "").strip().partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip()
    if scheme.lower() != "basic":
        return None
    # A browser adds its Basic password to requests by itself, whichever site's page makes them.
    if is_cross_origin(request):
        raise Problem(403, "The Origin header is foreign. From another site, send the key as a Bearer token.")
    try:
        user, _, password = base64.b64decode(credentials).decode().partition(":")
    except ValueError:
        return None
    return password or user


def _look_up(state: State, secret: str | None) -> Caller | None:
    if not state.service.has_keys():
        return Caller()
    if not secret:
        return None
    with state.database.read() as connection:
        key = keys.find(connection, secret)
    return Caller(Scope(key.scope), key.id, tuple(key.models), key.name) if key else None


async def _identify(request: Request, state: State) -> Caller:
    secret, admin_key = _presented(request), state.settings.admin_key
    if secret and admin_key and hmac.compare_digest(keys.digest(secret), keys.digest(admin_key)):
        return Caller()
    if caller := await quick_read(state.database, lambda: _look_up(state, secret)):
        request.state.key_id = caller.key_id
        return caller
    browser = "text/html" in request.headers.get("accept", "") or "sec-fetch-site" in request.headers
    challenge = 'Basic realm="Recourse: the password is your API key", charset="UTF-8"' if browser else "Bearer"
    fault = "The API key is not known, or was revoked." if secret else "This service needs an API key."
    raise Problem(401, f"{fault} Send one as `Authorization: Bearer <key>`.", {"WWW-Authenticate": challenge})


class _Requires(HTTPBearer):
    """A dependency that gives the caller if their key has `scope`, and names the scheme in the OpenAPI document."""

    def __init__(self, scope: Scope) -> None:
        super().__init__(scheme_name="key", description="An API key. Not needed until one exists.")
        self._scope = scope

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        caller = await _identify(request, request.app.state.shared)
        if not caller.manages and caller.scope is not self._scope:
            raise Problem(403, f"This needs a key with the scope '{self._scope}', and this key's is '{caller.scope}'.")
        return caller


# Every route but the probes and the docs takes one of these.
Manager = Annotated[Caller, Depends(_Requires(Scope.MANAGE))]
Asker = Annotated[Caller, Depends(_Requires(Scope.ASK))]
Monitor = Annotated[Caller, Depends(_Requires(Scope.METRICS))]

"""Settings, each read from the environment variable `RECOURSE_<NAME>`."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlencode

from pydantic import DirectoryPath, Field, FilePath, PositiveInt, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

MEGABYTE = 2**20

Seconds = Annotated[float, Field(gt=0, le=1e7)]

_HOST = r"(\[[0-9A-Fa-f:.]+\]|[^@:,;/?\[\]]*)(?::([0-9]{1,5}))?"
_POSTGRESQL_URL = re.compile(r"(?P<login>[^:/]*(?::[^@]*)?@)?(?P<hosts>[^/?]*)(?P<path>[^?]*)\??(?P<query>.*)", re.S)
_REDIS_URL = re.compile(rf"rediss?://([^/?#]*@)?{_HOST}(/[0-9]*)?(\?.*)?")
_ESCAPING = "In a password, write @ as %40, / as %2F, ? as %3F and # as %23"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _default_workers() -> int:
    return min(usable_cores(), 4)


def _hosts_as_options(address: str) -> str:
    """libpq's `a:5432,b:5433/database` as `/database?host=a,b&port=5432,5433`, which SQLAlchemy can read."""
    parts = _POSTGRESQL_URL.fullmatch(address)
    assert parts  # every part may be empty
    entries = parts["hosts"].split(",")
    hosts = [host for entry in entries if (host := re.fullmatch(_HOST, entry))]
    if len(hosts) < len(entries):
        raise ValueError(f"give each host as name or name:port. {_ESCAPING}")
    if len(hosts) == 1:
        return address
    names, ports = ",".join(host[1].strip("[]") for host in hosts), ",".join(host[2] or "5432" for host in hosts)
    query = "&".join(filter(None, [urlencode({"host": names, "port": ports}), parts["query"]]))
    return f"{parts['login'] or ''}{parts['path'] or '/'}?{query}"


class Settings(BaseSettings):
    """docs/operations.md describes each of these."""

    model_config = SettingsConfigDict(env_prefix="RECOURSE_", env_ignore_empty=True, frozen=True)

    home: Path = Path(".recourse")
    database_url: str | None = Field(default=None, repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    broker_ca_file: FilePath | None = None
    # `models` reads this from the environment itself. It is here so that a wrong path stops the start.
    letters: DirectoryPath | None = None
    admin_key: str | None = Field(default=None, repr=False)

    answer_workers: PositiveInt = Field(default_factory=_default_workers)
    batch_workers: PositiveInt = Field(default_factory=_default_workers)
    fit_workers: PositiveInt = 1
    fit_cores: PositiveInt = Field(default_factory=_default_workers)
    preload_fit: bool = True
    background_nice: int = Field(default=10, ge=0, le=19)
    model_cache_bytes: PositiveInt = 256 * MEGABYTE

    search_seconds: Seconds = 60
    fit_seconds: Seconds = 3600
    database_seconds: float = Field(default=60, ge=1, le=1e6)
    lease_seconds: float = Field(default=15, ge=2, le=3600)
    drain_seconds: float = Field(default=20, ge=0, le=1e7)
    max_attempts: PositiveInt = 3

    max_upload_bytes: PositiveInt = 512 * MEGABYTE
    max_json_bytes: PositiveInt = 64 * MEGABYTE
    max_request_bytes: PositiveInt = MEGABYTE
    max_queued_requests: PositiveInt = 10_000
    max_queued_fits: PositiveInt = 500
    max_batch_rows: PositiveInt = 100_000
    max_queued_batch_jobs: PositiveInt = 20_000

    retention_days: float | None = Field(default=None, gt=0, le=100_000)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.lower()

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: str | None) -> str | None:
        if url is None:
            return None
        scheme, _, rest = url.partition("://")
        if scheme.partition("+")[0] in ("postgres", "postgresql"):
            return f"postgresql+psycopg://{_hosts_as_options(rest)}"
        if scheme.partition("+")[0] == "sqlite" and rest.strip("/") not in ("", ":memory:"):
            return url
        raise ValueError("use postgresql://user:password@host/database, or sqlite:///path for a file")

    @field_validator("broker_url")
    @classmethod
    def _known_broker(cls, url: str | None) -> str | None:
        if url is not None and not _REDIS_URL.fullmatch(url):
            raise ValueError(f"use redis://host:port/0, or rediss:// for TLS, with one host. {_ESCAPING}")
        return url

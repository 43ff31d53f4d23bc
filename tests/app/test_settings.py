import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from app.settings import Settings


def test_the_manual_names_every_setting_and_no_other():
    page = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    assert set(re.findall(r"\| `([A-Z_]+)` \|", page)) == {name.upper() for name in Settings.model_fields}


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_any_usual_postgresql_url_is_taken(scheme):
    assert Settings(database_url=f"{scheme}://me@host/db").database_url == "postgresql+psycopg://me@host/db"


@pytest.mark.parametrize("setting", [{"database_url": "sqlite://"}, {"broker_url": "amqp://host"}])
def test_a_store_that_cannot_serve_is_refused(setting):
    with pytest.raises(ValidationError, match="use "):
        Settings(**setting)


@pytest.mark.parametrize(
    "setting",
    [
        {"database_url": "postgresql://me:hunter@2@host/db"},
        {"database_url": "postgresql://me:hunter2@host:port/db"},
        {"broker_url": "redis://:hunter2@one:6379,two:6379/0"},
        {"broker_url": "redis://:hunter/2@host/0"},
    ],
)
def test_an_address_that_cannot_be_read_is_refused_with_advice(setting):
    with pytest.raises(ValidationError, match="write @ as %40"):
        Settings(**setting)


def test_a_bad_setting_stops_a_command_and_names_its_variable_but_not_its_value(deploy):
    result = deploy().command("serve", database_url="mysql://me:hunter2@host/db", lease_seconds="soon")

    assert result.returncode == 1
    assert all(name in result.stderr for name in ("RECOURSE_DATABASE_URL", "RECOURSE_LEASE_SECONDS"))
    assert "hunter2" not in result.stderr

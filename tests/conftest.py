import os
from pathlib import Path

import pytest

# Small matrices run faster on one thread, and parallel test processes do not fight over the cores.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

_SERVER_FIXTURES = {"backends_installed", "celery", "deploy", "embedded", "service"}
_LISTED = Path(__file__).with_name("slow.txt").read_text().splitlines()
_SLOW = tuple(line for line in _LISTED if line and not line.startswith("#"))


def pytest_ignore_collect(collection_path, config):
    """A quick run need not import the slow files, whose libraries take seconds to load."""
    path = os.path.relpath(collection_path, config.rootpath)
    return ("not slow" in config.option.markexpr and path.startswith(_SLOW)) or None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _SERVER_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.server)
        if item.nodeid.startswith(_SLOW):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public credit data sets, which are not part of the repository."""
    folder = Path(os.environ.get("RECOURSE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        reason = "the public data sets are absent; set RECOURSE_TEST_DATA to their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder

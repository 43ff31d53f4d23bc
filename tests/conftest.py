import gc
import os
from pathlib import Path

import pytest

# Small matrices run faster on one thread, and parallel test processes do not fight over the cores.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

# With every library loaded, collections at Python's default rate take a good part of the time.
gc.set_threshold(20_000)

_SHARED_SERVICES = {"celery", "embedded", "service"}
_SERVER_FIXTURES = {"backends_installed", "deploy", *_SHARED_SERVICES}
# Their files share fitted models.
_PACKAGES = ("tests/models/compiled/", "tests/models/search/")
_LISTED = Path(__file__).with_name("slow.txt").read_text().splitlines()
_SLOW = tuple(line for line in _LISTED if line and not line.startswith("#"))


def pytest_ignore_collect(collection_path, config):
    """A quick run need not import the slow files, whose libraries take seconds to load."""
    path = os.path.relpath(collection_path, config.rootpath)
    return ("not slow" in config.option.markexpr and path.startswith(_SLOW)) or None


def _group(item):
    """The tests of a group run in one process, so that what they share is made once."""
    if _SHARED_SERVICES.intersection(item.fixturenames):
        return "shared services"
    return next((package for package in _PACKAGES if item.nodeid.startswith(package)), item.nodeid.partition("::")[0])


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    groups = {}
    for item in items:
        groups.setdefault(name := _group(item), []).append(item)
        item.add_marker(pytest.mark.xdist_group(name))
        if _SERVER_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.server)
        if item.nodeid.startswith(_SLOW):
            item.add_marker(pytest.mark.slow)

    def rank(group):
        return [not any(item.get_closest_marker(name) for item in group) for name in ("server", "slow")]

    # The quick groups go last, so that the processes end together.
    items[:] = [item for group in sorted(groups.values(), key=rank) for item in group]


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def public_data():
    """The folder of public credit data sets, which are not part of the repository."""
    folder = Path(os.environ.get("RECOURSE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        reason = "the public data sets are absent; set RECOURSE_TEST_DATA to their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder

import os
from pathlib import Path

import pytest

# Small matrices run faster on one thread, and parallel test processes do not fight over the cores.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public credit data sets, which are not part of the repository."""
    folder = Path(os.environ.get("RECOURSE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        reason = "the public data sets are absent; set RECOURSE_TEST_DATA to their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder

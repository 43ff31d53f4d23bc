import json
import os
import subprocess
import sys

# Each kind of classifier with each density of graph.
SEEDS = 21


def test_plans_keep_their_limits_and_their_figures_with_bounds_checks_on(pytestconfig):
    # Numba's cache does not tell checked code from unchecked, so this has a folder and a process of its own.
    folder = pytestconfig.cache.mkdir("bounds-checked-kernels")
    numba = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1", "NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-m", __package__, f"0:{SEEDS}"]

    run = subprocess.run(command, env=os.environ | numba, cwd=pytestconfig.rootpath, capture_output=True, text=True)

    assert run.returncode == 0, run.stderr
    # Refusing everything, or finding nothing, would keep every limit too.
    statuses = json.loads(run.stdout)
    assert statuses["found"] > 0.4 * sum(statuses.values()), statuses
    assert statuses.get("refused", 0) < 0.15 * sum(statuses.values()), statuses

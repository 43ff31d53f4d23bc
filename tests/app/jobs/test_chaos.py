from benchmarks.chaos import run
from tests.app.jobs.support import LEASE


def test_a_short_chaos_run_answers_each_request_once(backends_installed):
    counts = run(requests=60, kills=2, seed=1, lease_seconds=LEASE, background_nice=0)

    assert (counts["accepted"], counts["answered"], counts["lost"], counts["answered twice"]) == (60, 60, 0, 0)
    assert counts["answered unlike the same request before"] == 0

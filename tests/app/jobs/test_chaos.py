from benchmarks.chaos.trial import DEFECTS, run
from tests.app.jobs.support import LEASE


def test_a_short_run_with_every_kind_of_fault_answers_each_job_once(backends_installed):
    counts = run(requests=60, rows=240, faults=6, seed=1, outage=0.5, lease_seconds=LEASE, background_nice=0)

    assert counts["answered by a search"] + counts["answered as already approved"] == 300
    assert {name: counts[name] for name in DEFECTS} == dict.fromkeys(DEFECTS, 0)
    assert counts["PostgreSQL crashed and restarted"] == 1

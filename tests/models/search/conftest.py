import pytest

from benchmarks.harness import fit
from benchmarks.oracle import Truth
from benchmarks.worlds import LOAN
from models.search import exact
from models.search.sampler import Sampler


@pytest.fixture(scope="package")
def loan():
    return fit(LOAN.dataset(LOAN.sample(250, 11)))


@pytest.fixture(scope="package")
def denied(loan):
    return Truth(LOAN, loan.classifier).denied(8, 12)


@pytest.fixture(params=["exact", "smooth"])
def either_search(request, monkeypatch):
    """Runs a test again without the exact solver, which would otherwise answer whatever is certain."""
    if request.param == "smooth":
        monkeypatch.setattr(exact, "solve", lambda *args, **options: None)


@pytest.fixture
def batches(monkeypatch):
    """The size of each batch of actions that is tried: a measure of work that no clock affects."""
    sizes, run = [], Sampler.run

    def counted(sampler, values, *rest, **options):
        sizes.append(len(values))
        return run(sampler, values, *rest, **options)

    monkeypatch.setattr(Sampler, "run", counted)
    return sizes

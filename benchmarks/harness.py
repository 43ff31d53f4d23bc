"""What the benchmarks share: fitting, running tasks under a progress bar, and writing results."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from joblib import Parallel, delayed, parallel_config
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from threadpoolctl import threadpool_limits

from models.answer import Plan
from models.classifiers.base import Classifier
from models.dataset import Dataset
from models.fit import SAMPLE_ROWS, fit_mechanisms
from models.importers.build import build_classifier
from models.model import RecourseModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULTS = Path(__file__).parent / "results"
# Long enough that a busy machine changes no result.
DEADLINE_SECONDS = 600

_Result = TypeVar("_Result")


def fit(dataset: Dataset, classifier: Classifier | None = None) -> RecourseModel:
    """The product's model without its diagnostics, which no plan depends on."""
    if classifier is None:
        classifier, _ = build_classifier(dataset.blueprint, dataset.rows, dataset.labels, None)
    mechanisms = fit_mechanisms(dataset, lambda share, stage: None, 1)
    return RecourseModel(dataset.blueprint, classifier, mechanisms, dataset.rows[:SAMPLE_ROWS])


def actions_of(plan: Plan) -> dict[str, float]:
    return {action.feature: float(action.after) for action in plan.actions}


def run_all(title: str, task: Callable[..., _Result], arguments: Sequence[tuple[Any, ...]], jobs: int) -> list[_Result]:
    """`task` on each of `arguments`, in order, in `jobs` processes of one thread each."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with (
        Progress(*columns, console=Console(stderr=True), refresh_per_second=1) as progress,
        parallel_config("loky", inner_max_num_threads=1),
        threadpool_limits(1),
    ):
        results = Parallel(jobs, return_as="generator", batch_size=1)(delayed(task)(*each) for each in arguments)
        return list(progress.track(results, total=len(arguments), description=title))


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table that is also readable in a terminal."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=90, layout="constrained")

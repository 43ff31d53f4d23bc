"""DiCE's `random` method, in this process, on the lender's own estimator."""

import io
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout

import dice_ml
from raiutils.exceptions import UserConfigValidationException

from benchmarks.speed.books import Book
from benchmarks.speed.rig import Reply
from benchmarks.worlds import LABEL, People

# Its last step, which makes a counterfactual sparse, takes half a minute for some applicants.
_PATIENCE_SECONDS = 2


@contextmanager
def _stopped_after(seconds: float) -> Iterator[None]:
    def stop(*_: object) -> None:
        raise TimeoutError

    previous = signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def ask_dice(book: Book, people: People) -> list[Reply]:
    """The features that a counterfactual changes are taken as its actions."""
    table = book.frame(book.training.values).assign(**{LABEL: book.training.labels})
    data = dice_ml.Data(dataframe=table, continuous_features=list(book.world.names), outcome_name=LABEL)
    explainer = dice_ml.Dice(data, dice_ml.Model(model=book.estimator, backend="sklearn"), method="random")

    def ask(row: int, **options: None) -> Reply:
        applicant, started = book.frame(people.values[row : row + 1]), time.perf_counter()
        try:
            explanation = explainer.generate_counterfactuals(
                applicant, 1, desired_class=1, features_to_vary=list(book.world.actionable), random_seed=0, **options
            )
        except UserConfigValidationException:  # how it says that it found none
            return Reply(1000 * (time.perf_counter() - started), None)
        milliseconds, example = 1000 * (time.perf_counter() - started), explanation.cf_examples_list[0]
        found = example.final_cfs_df if example.final_cfs_df_sparse is None else example.final_cfs_df_sparse
        values = {name: float(found[name].iloc[0]) for name in book.world.actionable}
        # It returns what it leaves alone in single precision.
        return Reply(milliseconds, {n: v for n, v in values.items() if abs(v - applicant[n].iloc[0]) > 1e-4})

    def ask_in_time(row: int) -> Reply:
        try:
            with _stopped_after(_PATIENCE_SECONDS):
                return ask(row)
        except TimeoutError:
            return Reply(1000 * _PATIENCE_SECONDS, ask(row, posthoc_sparsity_param=None).actions)

    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        ask_in_time(0)
        return [ask_in_time(row) for row in range(len(people))]

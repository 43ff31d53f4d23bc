"""The cases that strain the service: many clients, large fits, restarts and a long life."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from app.settings import MEGABYTE
from benchmarks.service import Server, eventually, running_service
from benchmarks.speed.books import Book
from benchmarks.speed.latency import Panel, Run
from benchmarks.speed.results import Check, Result, Series
from benchmarks.speed.rig import Caller, Reply, ask_all, copies, fit, megabytes
from benchmarks.worlds import LOAN, People, wide

CLIENTS = 8
# Room for about fifteen loan models, so that most of the 200 have to be evicted.
_SMALL_CACHE = 32 * MEGABYTE


def together(server: Server, model_ids: list[str], people: People) -> list[Reply]:
    """A request for each of `model_ids`, shared between the clients. They take the applicants in turn."""

    def client(first: int) -> list[Reply]:
        with closing(Caller(server)) as caller:
            turns = range(first, len(model_ids), CLIENTS)
            return [caller.ask(model_ids[turn], people.applicant(turn % len(people))) for turn in turns]

    with ThreadPoolExecutor(CLIENTS) as pool:
        own = list(pool.map(client, range(CLIENTS)))
    return [own[turn % CLIENTS][turn // CLIENTS] for turn in range(len(model_ids))]


def clients(server: Server, run: Run) -> Result:
    panel = Panel(server, Book(LOAN, (run.seed, 0)), run.scaled(800, 16), run.scaled(12))
    together(server, [panel.model_id] * 2 * CLIENTS, panel.people)
    psutil.cpu_times_percent()
    started = time.perf_counter()
    replies = together(server, [panel.model_id] * len(panel.people), panel.people)
    rate, errors = len(replies) / (time.perf_counter() - started), sum(reply.failed for reply in replies)
    # This case needs both cores whole, and a virtual machine's host may give them to others.
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)
    measured = f"{rate:.0f}, {errors} errors; {stolen:.0f}% of the cores' time stolen"
    check = Check("clients", "60 answers a second, no errors", measured, rate >= 60 and not errors)
    return Result([check], [] if errors else [panel.record(Series("clients", "auto, 8 at once"), replies)])


def during_fit(server: Server, run: Run) -> Result:
    panel = Panel(server, Book(LOAN, (run.seed, 0)), run.scaled(100, 8), run.scaled(12))
    idle = panel.record(Series("during-fit", "auto, idle"), ask_all(server, panel.model_id, panel.people))
    spec, table, classifier = Book(wide(100, 30, run.seed), (run.seed,), 2000).upload()
    path = f"/models/{server.upload(spec, table, classifier=classifier).json()['id']}"
    eventually(lambda: server.client.get(path).json()["stage"] == "mechanisms", pause=0.25)
    busy = panel.record(Series("during-fit", "auto, during a fit"), ask_all(server, panel.model_id, panel.people))
    if server.client.get(path).json()["status"] != "training":
        raise RuntimeError("during-fit: the fit ended before the requests did")
    server.client.delete(path)
    ratio = busy.median / idle.median
    return Result([Check("during-fit", "median under 2 × idle", f"{ratio:.2f} ×", ratio < 2)], [idle, busy])


def rows(server: Server, run: Run) -> Result:
    sizes = (250, run.scaled(1_000_000))
    panels = [Panel(server, Book(LOAN, (run.seed, 0), size), run.scaled(100, 8), run.scaled(12)) for size in sizes]
    for panel in panels:
        ask_all(server, panel.model_id, panel.people.take(slice(1)))
    # In turns, so that a drift in the machine's speed falls on both alike.
    with closing(Caller(server)) as caller:
        people = panels[0].people
        turns = [[caller.ask(panel.model_id, people.applicant(row)) for panel in panels] for row in range(len(people))]
    small, large = series = [
        panel.record(Series("rows", f"auto, {size:,} rows"), replies)
        for size, panel, replies in zip(sizes, panels, zip(*turns, strict=True), strict=True)
    ]
    ratio = large.median / small.median
    return Result([Check("rows", "medians within 1.5 ×", f"{ratio:.2f} ×", 1 / 1.5 <= ratio <= 1.5)], series)


def _timed_fit(server: Server, book: Book) -> tuple[float, float]:
    """Seconds from the upload's first byte to a ready model, and the whole service's peak megabytes."""
    (spec, table, classifier), peak = book.upload(), 0.0
    with ThreadPoolExecutor(1) as pool:
        started = time.perf_counter()
        fitting = pool.submit(server.fit, spec, table, classifier=classifier)
        while not fitting.done():
            peak = max(peak, megabytes(server))
            time.sleep(0.25)
        fitting.result()
    return time.perf_counter() - started, peak


def large_fit(run: Run) -> Result:
    size = run.scaled(100_000)
    with running_service() as server:
        (seconds, peak), (longer, higher) = (
            _timed_fit(server, Book(wide(25, 8, run.seed), (run.seed,), count)) for count in (size, 10 * size)
        )
    first, tenfold = f"{seconds:.0f} s, {peak:,.0f} MB", f"{longer / seconds:.1f} ×, {higher / peak:.1f} ×"
    return Result(
        [
            Check("fit", f"{size:,} rows × 25 under 60 s and 2 GB", first, seconds < 60 and peak < 2000),
            Check("fit", "10 × the rows: 10 × either at most", tenfold, max(longer / seconds, higher / peak) <= 10),
        ]
    )


def start(run: Run) -> Result:
    books = [Book(LOAN, (run.seed, 0), classifier=classifier) for classifier in ("logistic", "forest")]
    applicants = [book.denied(1) for book in books]
    with tempfile.TemporaryDirectory() as folder:
        with Server(Path(folder)) as server:
            ids = [fit(server.wait_until_ready(), book) for book in books]
            server.stop()
        started = time.perf_counter()
        with Server(Path(folder)) as server:
            server.wait_until_ready()
            ready = time.perf_counter() - started
            firsts = [ask_all(server, *pair, warming=0)[0] for pair in zip(ids, applicants, strict=True)]
    checks = [Check("start", "/readyz under 5 s", f"{ready:.1f} s", ready < 5)]
    for book, reply in zip(books, firsts, strict=True):
        target, met = f"first request under 1,000 ms ({book.classifier})", reply.milliseconds < 1000
        checks.append(Check("start", target, f"{reply.milliseconds:,.0f} ms", met and not reply.failed))
    return Result(checks)


def memory(run: Run) -> Result:
    """Fifty requests for each model in turn. The first fifth fills the caches, and after it nothing should grow."""
    book = Book(LOAN, (run.seed, 0))
    people, errors, levels = book.denied(1000), 0, []
    with running_service(model_cache_bytes=_SMALL_CACHE, preload_fit=False) as server:
        turns = np.repeat(copies(server, fit(server, book), run.scaled(200, 5)), 50)
        for fifth in np.array_split(turns, 5):
            errors += sum(reply.failed for reply in together(server, fifth.tolist(), people))
            levels.append(megabytes(server))
    target = f"flat (within 5%) over {len(turns):,} requests and {len(turns) // 50} models"
    measured = f"{', '.join(f'{level:,.0f}' for level in levels)} MB; {errors} errors"
    return Result([Check("memory", target, measured, max(levels) <= 1.05 * levels[0] and not errors)])

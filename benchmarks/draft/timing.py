"""Times a draft, from a CSV file's bytes to the spec, on tables of several shapes."""

import time

from benchmarks.harness import markdown
from benchmarks.worlds import wide
from models.draft import draft_spec

SHAPES = ((3_000, 25), (30_000, 25), (300_000, 25), (5_000, 100), (5_000, 500))


def table(seed: int) -> str:
    draft_spec(wide(5, 2).sample(100).csv())  # so that imports are not timed
    rows = []
    for count, columns in SHAPES:
        content = wide(columns, 8).sample(count, seed).csv()
        started, used = time.perf_counter(), time.process_time()
        edges = draft_spec(content)["spec"]["graph"]["edges"]
        seconds = (f"{time.perf_counter() - started:.1f}", f"{time.process_time() - used:.1f}")
        rows.append((f"{count:,}", columns, len(edges), *seconds))
    return markdown(("rows", "columns", "edges", "seconds", "processor seconds"), rows)

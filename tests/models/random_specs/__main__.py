"""Runs the seeds `FIRST:END`, and prints how often each status came up, as JSON."""

import json
import sys
import traceback
from collections import Counter

from tests.models.random_specs.trial import run

statuses = Counter()
for seed in range(*map(int, sys.argv[1].split(":"))):
    try:
        statuses += run(seed)
    except Exception:
        traceback.print_exc()
        statuses["failed"] += 1
print(json.dumps(statuses))
sys.exit(statuses["failed"] > 0)

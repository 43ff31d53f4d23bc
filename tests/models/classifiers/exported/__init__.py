"""Files that other exporters and older libraries wrote, and the scores that go with them. See `generate.py`."""

import lzma
from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent
SCORES = pd.read_csv(FOLDER / "scores.csv.xz")
BOOK = SCORES[["income", "debt", "months", "housing", "grade"]]


def exported(name):
    return (
        (FOLDER / name).read_bytes()
        if (FOLDER / name).exists()
        else lzma.decompress((FOLDER / f"{name}.xz").read_bytes())
    )

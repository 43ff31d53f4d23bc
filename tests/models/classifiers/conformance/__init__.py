"""Random PMML documents and rows, with the scores that JPMML-Evaluator gives them. See `generate.py`."""

import json
import lzma
from pathlib import Path

CASES = json.loads(lzma.decompress((Path(__file__).parent / "cases.json.xz").read_bytes()))

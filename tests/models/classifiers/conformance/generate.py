"""Scores random documents with JPMML-Evaluator, and keeps them with those scores in `cases.json.xz`.

It needs Java. Run it from this folder, in an environment of its own:

    pip install jpmml-evaluator
    python generate.py [FIRST_SEED LAST_SEED FILE]
"""

import json
import lzma
import re
import sys
from collections import Counter
from pathlib import Path

import jpmml_evaluator
import jpype
from documents import Writer
from expressions import rows

ROWS = 24
# These say that the row is invalid. Any other error is a limit of the evaluator's, and the row is not compared.
INVALID = "InvalidResult|UndefinedResult|NaNResult|ValueCheck|returned invalid value"
SKIPPED = Counter()


def by_jpmml(document, table, classes):
    builder = jpype.JClass("org.jpmml.evaluator.LoadingModelEvaluatorBuilder")()
    evaluator = builder.load(jpype.JClass("java.io.ByteArrayInputStream")(document.encode())).build()
    decode = jpype.JClass("org.jpmml.evaluator.EvaluatorUtil").decode
    for values in zip(*table.values(), strict=True):
        arguments = jpype.JClass("java.util.HashMap")()
        try:
            for field, value in zip(evaluator.getInputFields(), values, strict=True):
                text = jpype.JObject(None if value is None else str(value), jpype.JClass("java.lang.Object"))
                field.prepare(text)  # refuses an invalid value, even one that the model does not come to read
                arguments.put(field.getName(), text)
            result = evaluator.evaluate(arguments).get("y")
            if result is None or classes is None:
                yield result if result is None else {"scores": [float(decode(result))]}
            else:
                yield {"scores": [float(result.getProbability(name)) for name in classes], "class": str(decode(result))}
        except jpype.JException as error:
            if re.search(INVALID, str(error)):
                yield None
            else:
                SKIPPED[re.sub(r'"[^"]*"', "_", str(error))[:150]] += 1
                yield "skipped"


def case(seed):
    writer = Writer(seed)
    document, table = writer.document(), rows(seed, ROWS)
    classes = writer.classes if 'name="y" optype="categorical"' in document else None
    expected = list(by_jpmml(document, table, classes))
    return {"seed": seed, "document": document, "rows": table, "expected": expected}


if __name__ == "__main__":
    first, last, file = sys.argv[1:] or (0, 300, "cases.json.xz")
    jpype.startJVM(classpath=list(map(str, Path(jpmml_evaluator.__file__).parent.glob("dependencies/*.jar"))))
    cases = [case(seed) for seed in range(int(first), int(last))]
    Path(file).write_bytes(lzma.compress(json.dumps(cases).encode()))
    print("Rows not compared:", *SKIPPED.most_common(), sep="\n")

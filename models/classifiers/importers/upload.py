"""Opens an uploaded model with its own library, converts it, and proves that the result scores the same.

This is the part that runs inside the sandbox.
"""

import warnings
from importlib import import_module
from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.importers.loaded import LoadedModel
from models.classifiers.importers.matching import Matcher
from models.classifiers.importers.probing import InputDomain, UnconvertibleError, brief
from models.errors import InputError, listing
from models.schema.blueprint import Blueprint
from models.spec.classifier import AGREEMENT, LIBRARIES

_MIXED_ROWS = 2000


def read_upload(blueprint: Blueprint, file: bytes, rows: Array) -> tuple[Classifier, dict[str, Any]]:
    """`rows` `[n, d]` are a sample of the table."""
    spec, schema, label = blueprint.spec.classifier, blueprint.schema, blueprint.spec.label
    matcher = Matcher(spec, schema, label.favourable if label else None)
    reader = import_module(f"models.classifiers.formats.{spec.kind}_file")
    with warnings.catch_warnings(action="ignore"):
        try:
            loaded = reader.open_file(file, matcher)
        except (InputError, MemoryError, ImportError):
            raise
        except Exception as error:  # each library has errors of its own
            raise InputError(
                f"classifier: {LIBRARIES[spec.kind]} cannot read the file ({brief(error)}). It may be cut short, or "
                "from another version; export it again."
            ) from error
        domain = InputDomain.by_trial(schema, spec.threshold, rows, loaded.score)
        classifier, checked = _first_that_agrees(loaded, domain, rows)
    classifier.margin = AGREEMENT
    if domain.listed:
        matcher.warnings.append(
            f"The classifier takes only certain values of {listing(schema.names[i] for i in sorted(domain.listed))}, "
            "so any other is scored as the nearest in the data. Give such a feature the type categorical or ordinal."
        )
    return classifier, {**matcher.report, "checked_against_library": checked, "warnings": matcher.warnings}


def _first_that_agrees(loaded: LoadedModel, domain: InputDomain, rows: Array) -> tuple[Classifier, dict[str, Any]]:
    faults = []
    for conversion in loaded.conversions:
        try:
            classifier = conversion(domain)
            trials = _trials(classifier, domain, rows)
            theirs = loaded.score(trials)
            difference = float(np.abs(classifier.score(trials) - theirs)[np.isfinite(theirs)].max())
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the next conversion may manage
            faults.append(str(error) if isinstance(error, UnconvertibleError) else brief(error))
            continue
        if difference <= AGREEMENT:
            return classifier, {"rows": len(trials), "largest_difference": difference}
        faults.append(f"its scores would be off by up to {difference:.2g}")
    raise InputError(
        f"classifier: it cannot be stored in a form that scores as it does ({'; '.join(dict.fromkeys(faults))}). "
        "Export it to ONNX with a free batch dimension, or build it from the parts that the documentation lists."
    )


def _trials(classifier: Classifier, domain: InputDomain, rows: Array) -> Array:
    """The table's rows, and mixtures of them with unknown values, new values, and values on and beside each split."""
    generator = np.random.default_rng(0)
    mixed = np.empty((_MIXED_ROWS, rows.shape[1]))
    for index, feature in enumerate(domain.schema):
        pools = [rows[:, index]] * 4 + [domain.points[index]]
        if feature.is_numeric and index not in domain.listed:
            splits = classifier.splits(index)
            # Near zero, float32 graphs differ in what they flush away, which no applicant's value comes close to.
            splits = splits[(splits > feature.low) & (splits < feature.high) & (np.abs(splits) > 1e-9)]
            inside = generator.uniform(feature.low, feature.high, _MIXED_ROWS)
            pools[-1] = np.r_[splits, np.nextafter(splits, np.inf), np.nextafter(splits, -np.inf), inside[:1]]
            pools.append(inside)
        drawn = np.array([generator.choice(pool, _MIXED_ROWS) for pool in pools])
        mixed[:, index] = drawn[generator.integers(len(pools), size=_MIXED_ROWS), np.arange(_MIXED_ROWS)]
    mixed[generator.random(mixed.shape) < 0.03] = np.nan
    trials = np.vstack([rows, mixed])
    return np.where(np.isnan(trials), [domain.stand_in(index) for index in range(rows.shape[1])], trials)

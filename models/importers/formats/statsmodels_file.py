"""A statsmodels logit: its coefficients as `params.to_csv` writes them, or the fitted results passed from Python.

statsmodels saves only pickles, so the file is the coefficients, whose names say what each one multiplies.
"""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.columns import matrix
from models.classifiers.links import Link, log_odds_link
from models.errors import InputError, listing
from models.importers.coding import inputs_of
from models.importers.frames import user_frame
from models.importers.loaded import LoadedModel, Reading
from models.importers.matching import Column, Matcher
from models.importers.probing import InputDomain
from models.importers.to_curves import to_additive

_INTERCEPTS = ("const", "Intercept")
_NAME = r"""(?:Q\(["'](?P<quoted>.+?)["']\)|`(?P<ticked>.+?)`|(?P<bare>[^\W\d][\w.]*))"""
_LEVEL = re.compile(
    rf"(?:C\(\s*)?{_NAME}(?:\s*,\s*(?:Treatment|levels|contr\.treatment).*?)?\)?\[(?:T\.)?(?P<level>.*)\]"
)
_FUNCTION = re.compile(rf"(?:np\.|numpy\.)?(?P<function>log|log1p|log10|sqrt)\({_NAME}\)")
_POWER = re.compile(rf"I\({_NAME} ?\*\* ?(?P<power>[\d.]+)\)")
_PLAIN = re.compile(_NAME)
_WAY_OUT = (
    "Compute products and other terms as `formula` features, and fit the logit on those. In Python, `models.fit` also "
    "takes the fitted results, with any formula whose terms have one feature each."
)


@dataclass(frozen=True)
class _Term:
    variable: str
    level: str | None = None  # for a category's indicator
    function: Callable[[Array], Array] = np.positive


def _term(name: str) -> _Term:
    """What a coefficient multiplies. A name that no formula writes is a column of the data frame."""
    match = next(filter(None, (form.fullmatch(name) for form in (_LEVEL, _FUNCTION, _POWER, _PLAIN))), None)
    if "]:" in name or (match is None and re.search(r"[\w)]:[^\W\d]", name)):
        raise InputError(f"classifier: the logit's term '{name[:80]}' is an interaction. {_WAY_OUT}")
    if match is None:
        if re.match(r"[\w.]+\(", name):
            raise InputError(f"classifier: the logit's term '{name[:80]}' cannot be computed from its name. {_WAY_OUT}")
        return _Term(name)
    parts = match.groupdict()
    variable = parts["quoted"] or parts["ticked"] or parts["bare"]
    if "power" in parts:
        return _Term(variable, function=lambda values: values ** float(parts["power"]))
    return _Term(variable, parts.get("level"), getattr(np, parts.get("function", "positive")))


def load(file: bytes) -> "Coefficients":
    rows = [row for row in csv.reader(io.StringIO(file.decode("utf-8-sig"))) if row]
    if any(len(row) != 2 for row in rows):
        raise InputError(
            "classifier: the file has other columns than a name and a coefficient. A multinomial logit is not read, "
            'and a summary is rounded. Export it with: model.params.to_csv("coefficients.csv")'
        )
    # The first row is pandas' header, unless it was left out.
    return Coefficients({name: float(value) for name, value in rows[not rows[0][0] :]})


class Coefficients(LoadedModel):
    kind = "statsmodels"
    way_out = _WAY_OUT

    def __init__(self, coefficients: dict[str, float]) -> None:
        self._intercept = sum(coefficients.get(name, 0.0) for name in _INTERCEPTS)
        self._weights = np.array([value for name, value in coefficients.items() if name not in _INTERCEPTS])
        self._terms = [_term(name) for name in coefficients if name not in _INTERCEPTS]
        self.names = list(dict.fromkeys(term.variable for term in self._terms))
        self.count, self.classes, self.size = len(self.names), [0, 1], {"family": "linear"}
        # The reference level has no coefficient, so the file does not list every category.
        self.categories = {self.names.index(term.variable): [] for term in self._terms if term.level is not None}

    def read(self, matcher: Matcher) -> Reading:
        if matcher.spec.reference_scores is None:
            matcher.warnings.append(
                "Coefficients do not say their link, and were read as a logit's. For a probit, or a model with an "
                "offset, the scores here are wrong; `reference_scores` would show it."
            )
        found = dict(zip(self.names or [], matcher.connect(self.names, self.count), strict=True))
        columns = [self._column(term, found[term.variable], matcher) for term in self._terms]
        factors = {c.feature: c for term, c in zip(self._terms, columns, strict=True) if term.level is not None}
        levels = [level for index in factors if index is not None for level in _levels(index, columns, matcher)]
        inputs = inputs_of([*columns, *levels], matcher)

        def total(values: Array) -> Array:
            """`values` `[n, k]` has a column for each term, and then one for each level of each factor."""
            terms = np.stack([term.function(cells) for term, cells in zip(self._terms, values.T, strict=False)], axis=1)
            # statsmodels scores no blank or new level, which the indicators alone would take for the reference level.
            is_scored = np.isfinite(terms).all(axis=1) & (values[:, len(columns) :].sum(axis=1) == len(factors))
            return np.where(is_scored, self._intercept + terms @ self._weights, np.nan)

        def convert(domain: InputDomain, favourable: int, link: Link | None) -> Classifier:
            return to_additive(lambda rows: total(matrix(inputs, rows)), log_odds_link(1, favourable), domain)

        return Reading([*columns, *levels], lambda frame: special.expit(total(frame.to_numpy(float))), [convert])

    def _column(self, term: _Term, column: Column, matcher: Matcher) -> Column:
        if term.level is None or column.feature is None:
            return matcher.as_numbers(column)
        feature = matcher.schema[column.feature]
        if (code := feature.code(term.level) if feature.levels else _number(term.level)) is None:
            raise InputError(
                f"classifier: the logit has a coefficient for '{feature.name}' = {term.level!r}, which the data lacks. "
                f"List it in `features.{feature.name}.levels`."
            )
        return Column(f"{feature.name}={term.level}", column.feature, float(code))


def _levels(index: int, columns: Sequence[Column], matcher: Matcher) -> list[Column]:
    """An indicator for each level of a factor: those with a coefficient, and the table's others."""
    feature = matcher.schema[index]
    named = {column.indicates for column in columns if column.feature == index and column.indicates is not None}
    codes = {feature.encode(value, "classifier"): value for value in matcher.values(Column(feature.name, index))}
    if len(rest := [value for code, value in codes.items() if code not in named]) > 1:
        matcher.warnings.append(
            f"The logit has no coefficient for {listing(rest, 5)} of '{feature.name}', so they are all scored as its "
            "reference level."
        )
    return [Column(f"{feature.name} {code}", index, code) for code in sorted(named | codes.keys())]


def _number(text: str) -> float | None:
    try:
        return float({"True": "1", "False": "0"}.get(text, text))
    except ValueError:
        return None


class FittedResults(LoadedModel):
    """The results of `Logit`, or of a binomial `GLM` with its logit link. It is run, so any formula will do."""

    kind = "statsmodels"
    way_out = "Compute products and ratios as `formula` features, and fit the logit on those."

    def __init__(self, results: Any) -> None:
        self._results, model = results, results.model
        link = type(getattr(getattr(model, "family", None), "link", model)).__name__
        if link.lower() != "logit" or any(getattr(model, name, None) is not None for name in ("offset", "exposure")):
            raise InputError(
                f"classifier: the statsmodels model ({link}) is no logit, or has an offset. Pass the results of "
                "`Logit`, or of a binomial `GLM` with the logit link."
            )
        self._formula = getattr(model, "formula", None)
        if self._formula is None:
            self.names = [name for name in model.exog_names if name not in _INTERCEPTS]
        else:
            self._frame = pd.DataFrame(model.data.frame)
            named = (rf"(?<![\w.]){re.escape(str(name))}(?![\w(])" for name in self._frame)
            terms = " ".join(model.exog_names)
            self.names = [str(name) for name, form in zip(self._frame, named, strict=True) if re.search(form, terms)]
            self.categories = {
                position: self._frame[name].dropna().unique().tolist()
                for position, name in enumerate(self.names)
                if self._frame[name].dtype.kind not in "fiu" or re.search(rf"C\(\W*(Q\(.)?{re.escape(name)}\b", terms)
            }
        self.count, self.classes, self.size = len(self.names), [0, 1], {"family": "linear"}

    def read(self, matcher: Matcher) -> Reading:
        columns = [
            matcher.with_words(column, words, takes_unseen=False)
            if (words := self.categories.get(position)) and matcher.codes_of(column) is None
            else matcher.as_numbers(column)
            for position, column in enumerate(matcher.connect(self.names, self.count))
        ]

        def convert(domain: InputDomain, favourable: int, link: Link | None) -> Classifier:
            def total(rows: Array) -> Array:
                return self._predict(user_frame(columns, matcher, rows), which="linear")

            return to_additive(total, log_odds_link(1, favourable), domain)

        return Reading(columns, partial(self._predict, which="mean"), [convert])

    def _predict(self, frame: pd.DataFrame, which: str) -> Array:
        if self._formula is None:
            frame = frame.assign(**dict.fromkeys(_INTERCEPTS, 1.0))[self._results.model.exog_names]
        return np.asarray(pd.Series(self._results.predict(frame, which=which)).reindex(frame.index), float)

"""Finds the values of each feature at which a lender's model can be run, by running it."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Self

import numpy as np

from models.arrays import Array
from models.errors import InputError
from models.schema.features import MAX_MAGNITUDE, Feature, Schema

_QUANTILES = 257
_MOST_WHOLE_NUMBERS = 1000  # few enough to try each, in case the model reads them as categories
_ROWS_WITH_A_BLANK = 100
_OTHER_ROWS = 50
_FEATURES_AT_ONCE = 25
_TAILS = 4.0 ** np.arange(-2, 11)  # in ranges beyond either end

Score = Callable[[Array], Array]  # encoded rows `[n, d]` to a model's outputs


class UnconvertibleError(Exception):
    """A model has no exact form as curves, layers or trees. The message says which part."""


@dataclass
class InputDomain:
    """The values of each feature at which a model can be run."""

    schema: Schema
    threshold: float
    typical: Array  # [d] a row with no unknown value
    probes: list[Array]  # for each feature, ascending values to run it at
    refuses_missing: set[int]
    # Numeric features at which the model runs only on the values in the data; others count as the nearest of these.
    listed: set[int] = field(default_factory=set)

    @classmethod
    def of(cls, schema: Schema, threshold: float, rows: Array, refuses_missing: Collection[int] = ()) -> Self:
        """For a model that runs on any number."""
        seen = [_seen(feature, column) for feature, column in zip(schema, rows.T, strict=True)]
        typical = [_typical(feature, values) for feature, values in zip(schema, seen, strict=True)]
        probes = [_probes(feature, values) for feature, values in zip(schema, seen, strict=True)]
        return cls(schema, threshold, np.array(typical), probes, set(refuses_missing))

    @classmethod
    def by_trial(cls, schema: Schema, threshold: float, rows: Array, score: Score, extra: Sequence[Array]) -> Self:
        """Keeps what `score` takes: a logarithm refuses debts, and an encoder may refuse what it has not met.

        `extra` has, for each feature, values to try beyond those that the table suggests.
        """
        domain = cls.of(schema, threshold, rows)
        complete = np.where(np.isnan(rows), domain.typical, rows)
        complete = complete[_is_scored(score, complete)]
        if fault := _fault(score, domain.typical[None]):
            if not len(complete):
                raise InputError(
                    f"classifier: it cannot score a typical row of the data ({fault}). Check `inputs` and types."
                )
            domain.typical = complete[0].copy()  # each feature's usual value may be a combination that it never met
        # Most models run on anything, which one call shows for all the numbers together.
        wanted = {i: np.union1d(domain.probes[i], extra[i]) for i, feature in enumerate(schema) if feature.is_numeric}
        together = np.tile(domain.typical, (max(map(len, wanted.values()), default=1), 1))
        for index, values in wanted.items():
            together[: len(values), index] = values
        with np.errstate(invalid="raise", divide="raise"):
            takes_all = not _fault(score, together)
        for index, feature in enumerate(schema):
            if takes_all and feature.is_numeric:
                domain.probes[index] = wanted[index]
            else:
                domain._narrow(
                    index, np.unique(_seen(feature, rows[:, index])), extra[index], _in_any_row(score, index, complete)
                )
        # A tree may have no answer for a blank on only some of its paths, so several rows are tried.
        complete = np.vstack([domain.typical, complete[:_ROWS_WITH_A_BLANK]])
        for start in range(0, len(schema), _FEATURES_AT_ONCE):
            group = range(len(schema))[start : start + _FEATURES_AT_ONCE]
            blanked = [np.where(np.arange(len(schema)) == index, np.nan, complete) for index in group]
            if _fault(score, np.vstack(blanked)):
                domain.refuses_missing.update(i for i, some in zip(group, blanked, strict=True) if _fault(score, some))
        return domain

    def varying(self, feature: int, values: Array) -> Array:
        """`[len(values), d]`: the typical row with each of these values."""
        rows = np.tile(self.typical, (len(values), 1))
        rows[:, feature] = values
        return rows

    def stand_in(self, feature: int) -> float:
        """What the model is given for an unknown value."""
        return self.typical[feature] if feature in self.refuses_missing else np.nan

    def filled(self, rows: Array) -> Array:
        """`[n, d]` with each unknown value as the model is given it."""
        return np.where(np.isnan(rows), [self.stand_in(index) for index in range(rows.shape[1])], rows)

    def _narrow(self, index: int, seen: Array, extra: Array, score: Score) -> None:
        feature, points = self.schema[index], self.probes[index]
        if feature.is_numeric:
            points = np.union1d(points, extra)
        else:
            # The code of an unseen category comes first, and may be refused where the model's own categories are not.
            taken = (part for part in (extra, extra[1:]) if len(part) and not _fault(score, self.varying(index, part)))
            points = np.r_[points, next(taken, [])]
        low, high = feature.low, feature.high
        starts = dict.fromkeys([-np.inf, min(low, 0), min(low, np.nextafter(0, 1)), low])
        # Trees take the NaN of a negative number's logarithm, but not the infinity on the way to it.
        for on_invalid, stop, start in (
            product(("raise", "ignore"), (np.inf, high), starts) if feature.is_numeric else []
        ):
            kept = points[((points >= start) & (points <= stop)) | np.isin(points, seen)]
            with np.errstate(invalid=on_invalid, divide=on_invalid):  # type: ignore[arg-type]
                if not _fault(score, self.varying(index, kept)):
                    self.probes[index] = kept
                    return
        # A level that the spec lists and no row has is still one that a plan may choose.
        values = seen if feature.is_numeric else points
        if _fault(score, self.varying(index, values)):
            for value in values:
                if fault := _fault(score, self.varying(index, np.array([value]))):
                    raise InputError(
                        f"classifier: it cannot score '{feature.name}' = {feature.decode(value)!r} ({fault}). Send the "
                        "model that was fitted on such data, or list the value in `missing_values`."
                    )
        self.probes[index] = values
        if feature.is_numeric:
            self.listed.add(index)


def brief(error: BaseException) -> str:
    """A library's complaint, cut to its first line and without the place in its source."""
    line = (str(error).strip() or type(error).__name__).splitlines()[0]
    return re.sub(r"^(\[[\d:]+\] )?\S+\.(cc|cpp|h):\d+: ", "", line)[:300]


def _fault(score: Score, rows: Array) -> str | None:
    try:
        return None if np.isfinite(score(rows)).all() else "its score is not a number"
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        return brief(error)


def _is_scored(score: Score, rows: Array) -> Array:
    """`[n]`. A library that raises does not say for which rows, so then none counts."""
    try:
        return np.asarray(np.isfinite(score(rows)).all(axis=1))
    except (InputError, MemoryError):
        raise
    except Exception:  # each library has errors of its own
        return np.zeros(len(rows), bool)


def _in_any_row(score: Score, feature: int, scored: Array) -> Score:
    """As `score`, but finite wherever the feature's value has a score in one of the `scored` rows `[n, d]`.

    A tree may lack a branch for a pair of values, and still takes each of them.
    """
    others, verdicts = scored[:_OTHER_ROWS], dict.fromkeys(scored[:, feature].tolist(), True)

    def lenient(rows: Array) -> Array:
        outputs = score(rows)
        is_void = ~np.isfinite(outputs).all(axis=1)
        if len(others) and (new := sorted(set(rows[is_void, feature].tolist()) - verdicts.keys())):
            tried = np.tile(others, (len(new), 1))
            tried[:, feature] = np.repeat(new, len(others))
            verdicts.update(zip(new, map(any, _is_scored(score, tried).reshape(len(new), -1)), strict=True))
        is_taken = np.array([verdicts.get(value, False) for value in rows[:, feature].tolist()], bool)
        return np.where((is_void & is_taken)[:, None], 0.0, outputs)

    return lenient


def _seen(feature: Feature, column: Array) -> Array:
    known = column[~np.isnan(column)]
    return known if len(known) else np.array([feature.low])


def _typical(feature: Feature, seen: Array) -> float:
    if feature.type == "categorical":
        return float(np.bincount(seen.astype(int)).argmax())
    amounts = seen[~feature.is_special(seen)]
    return float(np.quantile(amounts if len(amounts) else seen, 0.5, method="lower"))


def _probes(feature: Feature, seen: Array) -> Array:
    if not feature.is_numeric:
        return np.arange(float(len(feature.levels)))
    low, high = feature.low, feature.high
    inner = np.unique(seen)
    if len(inner) > _MOST_WHOLE_NUMBERS:
        inner = np.quantile(inner, np.linspace(0, 1, _QUANTILES), method="lower")
    if feature.type == "integer" and high - low <= _MOST_WHOLE_NUMBERS:
        inner = np.arange(low - 10, high + 11)
    reach = max(high - low, abs(high), 1.0) * _TAILS
    points = np.unique(
        np.clip(
            [*inner, *feature.special, low, high, 0.0, *(low / _TAILS[2:-4]), *(low - reach), *(high + reach)],
            -MAX_MAGNITUDE,
            MAX_MAGNITUDE,
        )
    )
    return np.unique([*points, *(points[1:] + points[:-1]) / 2])

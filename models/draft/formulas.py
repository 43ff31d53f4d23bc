"""Finds columns that are exact functions of others: annuities, sums, products, ratios of sums, logarithms and powers.

A column t is such a function if t, t * m or t / m is a short linear combination of other columns, for some column m.
Candidates are screened on a few hundred rows, all at once, and each must then hold to its column's own precision.

Shapes: `n` rows, `d` numeric columns.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from keyword import iskeyword

import numpy as np

from models.arrays import Array
from models.draft.annuity import annuities, payment_text
from models.draft.columns import FEW_VALUES, Profile
from models.draft.names import says
from models.draft.proposal import recognise
from models.schema.derived import disagrees
from models.schema.formula import Formula

_MOST_TERMS = 6
_SPARE_ROWS = 200  # screened rows, beyond one for each column
_PROBES = 16  # random directions in which the residual of a projection is measured
_UNEXPLAINED = 2e-3  # the share of a sum of squares that rounding may leave
_MULTIPLIERS = 3  # tried for each column
_SINGLE_PRECISION = 1e-6
_MISSES = 0.005  # half of what a fit allows
_DERIVED = r"ratio|total|sum|net|per|to|percent|share|rate|dti|ltv|pti|utili[sz]ation|log|sqrt|squared"
_TRANSFORMS = {"log({})": np.log, "log(1 + {})": np.log1p, "sqrt({})": np.sqrt, "{} ** 2": np.square}


@dataclass(frozen=True)
class Found:
    name: str
    formula: Formula
    keys: dict[str, str] = field(default_factory=dict)  # the concepts that it shows columns to be

    @property
    def constants(self) -> int:
        return len(set(re.findall(r"(?<![\w.])\d[\d.]*", re.sub("`.*?`", "", self.formula.text))))


def find_formulas(columns: Sequence[Profile], seed: int) -> list[Found]:
    """Every formula that holds, the most natural first. One relation may appear once for each of its columns."""
    numeric = [column for column in columns if not column.levels and not column.codes and len(column.distinct) > 1]
    numeric, x = _complete_sample(numeric, np.random.default_rng(seed))
    if len(numeric) < 2:
        return []
    names, values = [_quoted(column.name) for column in numeric], {column.name: column.values for column in numeric}
    found: dict[int, Formula] = {}
    keys: dict[int, dict[str, str]] = {}
    with np.errstate(all="ignore"):
        for loan in annuities(x, names):
            if loan.payment not in found and _holds(Formula(loan.text), numeric[loan.payment], values):
                found[loan.payment] = Formula(loan.text)
                parts = {loan.payment: "instalment", loan.amount: "amount", loan.term: "term", loan.rate: "pricing"}
                keys[loan.payment] = {numeric[part].name: key for part, key in parts.items() if part is not None}
        terms = [] if found else _unlisted_payments(numeric)
        sample = {column.name: own for column, own in zip(numeric, x.T, strict=True)}
        extra = {f"({text})": own for text in terms if np.isfinite(own := Formula(text).evaluate(sample)).all()}
        wider = _combinations(np.column_stack([x, *extra.values()]), [*names, *extra], seed) if extra else ()
        for target, text in (*_transforms(x, names), *_combinations(x, names, seed), *wider):
            if target >= len(numeric):
                continue
            column = numeric[target]
            if target not in found and len(column.distinct) > FEW_VALUES and _holds(Formula(text), column, values):
                found[target] = Formula(text)

    def awkwardness(target: int) -> tuple[bool | int, ...]:
        column, text = numeric[target], found[target].text
        is_basic = recognise(column) is not None
        is_plain = not says(_DERIVED, column.words)
        return target not in keys, is_plain, is_basic, "-" in text, column.is_whole and "/" in text, -target

    ranked = sorted(found, key=awkwardness)
    return [Found(numeric[target].name, found[target], keys.get(target, {})) for target in ranked]


def _unlisted_payments(columns: Sequence[Profile]) -> list[str]:
    """A ratio of debt to income often counts the new loan's payment, though the table has no column for that."""
    named = {concept.key: column for column in reversed(columns) if (concept := recognise(column))}
    if not {"amount", "term"} <= named.keys():
        return []
    amount, term = _quoted(named["amount"].name), _quoted(named["term"].name)
    if "pricing" not in named:
        return [f"{amount} / {term}"]
    rate = f"{_quoted(named['pricing'].name)} / {1200 if named['pricing'].distinct[-1] > 1 else 12}"
    return [f"{amount} / {term}", payment_text(amount, term, 12 if says("years", named["term"].words) else 1, rate)]


def _complete_sample(columns: list[Profile], rng: np.random.Generator) -> tuple[list[Profile], Array]:
    """Rows `[n, d]` without a blank. The columns with most blanks are given up until there are enough such rows."""
    columns = [column for column in columns if "`" not in column.name]
    if not columns:
        return [], np.empty((0, 0))
    complete, kept = np.ones(len(columns[0].values), bool), set()
    wanted = min(len(columns) + _SPARE_ROWS, len(complete) // 2)
    for column in sorted(columns, key=lambda column: -len(column.known)):
        if (narrowed := complete & ~np.isnan(column.values)).sum() >= wanted:
            complete = narrowed
            kept.add(column.name)
    columns = [column for column in columns if column.name in kept]
    rows = rng.permutation(np.flatnonzero(complete))[: len(columns) + _SPARE_ROWS]
    if len(rows) < len(columns) + _PROBES:
        return [], np.empty((0, 0))
    return columns, np.array([column.values[rows] for column in columns]).T


def _transforms(x: Array, names: list[str]) -> Iterator[tuple[int, str]]:
    for pattern, function in _TRANSFORMS.items():
        transformed = function(x[:_PROBES])
        close = np.isclose(x[:_PROBES, :, None], transformed[:, None, :], rtol=0.01, atol=0.01).all(axis=0)
        for target, source in np.argwhere(close).tolist():
            if target != source:
                yield target, pattern.format(names[source])


def _combinations(x: Array, names: list[str], seed: int) -> Iterator[tuple[int, str]]:
    n, d = x.shape
    # Each row is scaled to length 1, which keeps every linear relation and lets no outlier dominate.
    size = np.abs(x).mean(axis=0) + 1e-300
    design = np.c_[x / size, np.ones(n)]
    weight = 1 / np.linalg.norm(design, axis=1)
    design *= weight[:, None]
    length = np.linalg.norm(design, axis=0) + 1e-300
    gram = (design / length).T @ (design / length)
    unexplained = 1 / np.diag(np.linalg.inv(gram + 1e-9 * np.eye(d + 1)))[:d]

    basis, _ = np.linalg.qr(design)
    probes = np.random.default_rng(seed).normal(size=(n, _PROBES))
    probes -= basis @ (basis.T @ probes)
    multipliers = np.c_[x, np.where(x == 0, 0, 1 / x)]  # [n, 2d]
    weighted = x * weight[:, None]
    residual = sum(((weighted * probe[:, None]).T @ multipliers) ** 2 for probe in probes.T) / _PROBES
    shares = residual / ((weighted**2).T @ multipliers**2)  # [d, 2d]
    shares[np.arange(d), np.arange(d)] = shares[np.arange(d), d + np.arange(d)] = np.inf

    for target in range(d):
        best = [m for m in np.argsort(shares[target])[:_MULTIPLIERS].tolist() if shares[target, m] < _UNEXPLAINED]
        for m in [None] * bool(unexplained[target] < _UNEXPLAINED) + best:
            y = weighted[:, target] * (1 if m is None else multipliers[:, m])
            usable = y != 0 if m is not None else np.ones(n, bool)
            for terms, slopes in _sparse_fits(design[usable], y[usable], target):
                for digits in (2, 3, 4, 6):
                    total = _sum([*names, ""], terms, slopes / np.r_[size, 1][terms], digits)
                    if m is None:
                        yield target, total
                    else:
                        yield target, f"{f'({total})' if terms[1:] else total} {'/' if m < d else '*'} {names[m % d]}"


def _sparse_fits(design: Array, y: Array, barred: int) -> Iterator[tuple[list[int], Array]]:
    """Forward selection of columns of `design`: each set that leaves next to nothing of `y`, with its slopes."""
    terms: list[int] = []
    rest, residual, length = design.copy(), y.copy(), (design**2).sum(axis=0)
    for _ in range(_MOST_TERMS if len(y) > _PROBES else 0):
        left = (rest**2).sum(axis=0)
        gain = np.where(left > 1e-10 * length, (residual @ rest) ** 2 / left, 0)
        gain[barred] = 0
        if gain.max() <= 1e-20 * (y @ y):
            return
        terms.append(int(gain.argmax()))
        direction = rest[:, terms[-1]] / np.sqrt(left[terms[-1]])
        residual -= direction * (direction @ residual)
        rest -= np.outer(direction, direction @ rest)
        if residual @ residual < _UNEXPLAINED * (y @ y):
            slopes = np.linalg.lstsq(design[:, terms], y)[0]
            # A column chosen early may prove idle once the right ones are in.
            needed = slopes**2 * length[terms] > 1e-8 * (y @ y)
            order = np.lexsort((np.array(terms), slopes < 0))
            yield [terms[i] for i in order if needed[i]], slopes[order][needed[order]]


def _sum(names: list[str], terms: list[int], slopes: Array, digits: int) -> str:
    """The constant's name is empty."""
    parts = []
    for term, slope in zip(terms, slopes.tolist(), strict=True):
        name, factor, divisor = names[term], _rounded(abs(slope), digits), _rounded(1 / abs(slope), digits)
        if not name or factor == "1":
            part = name or factor
        else:
            part = f"{name} / {divisor}" if abs(slope) < 1 and len(divisor) < len(factor) else f"{factor} * {name}"
        parts.append(f"{'-' if slope < 0 else '+'} {part}")
    return " ".join(parts).removeprefix("+ ")


def _rounded(number: float, digits: int) -> str:
    return f"{float(f'{number:.{digits}g}'):.12g}"


def _holds(formula: Formula, column: Profile, values: dict[str, Array]) -> bool:
    if not formula.names or column.name in formula.names or len(formula.text) > 1000:
        return False
    computed = formula.evaluate({name: values[name] for name in formula.names})
    # Rows of zeros would agree with almost any formula.
    telling = ~np.isnan(column.values) & ((column.values != 0) | (np.nan_to_num(computed) != 0))
    wrong = (disagrees(column.values, computed) | _beyond_rounding(column, computed))[telling]
    # Where the column has a value and the formula none, the column is not merely computed from those inputs.
    return bool(wrong.mean() <= _MISSES and np.isnan(computed[telling]).mean() <= 10 * _MISSES)


def _beyond_rounding(column: Profile, computed: Array) -> Array:
    """`[n]`: where rounding to the column's decimals, to the nearest, always up or always down, is no excuse."""
    unit = 0.0 if column.decimals is None else 10.0**-column.decimals
    error, slack = column.values - computed, _SINGLE_PRECISION * np.abs(computed) + 1e-12
    return min((np.abs(error - shift * unit) > unit / 2 + slack for shift in (0, 0.5, -0.5)), key=np.sum)


def _quoted(name: str) -> str:
    return name if name.isidentifier() and name.isascii() and not iskeyword(name) else f"`{name}`"

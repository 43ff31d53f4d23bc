"""The spec's acts, read against the features: what each one sets, given its size."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.errors import InputError
from models.messages import Translations
from models.schema.features import Feature, Schema, text_key
from models.schema.formula import Formula
from models.schema.rules import Rule
from models.spec.acts import ActSpec
from models.spec.document import Value

SIZE = "size"
# Encoded values by feature, which broadcast together.
State: TypeAlias = Mapping[int, Tensor] | Array


class Amount:
    """A number, or an expression of numeric features and the size. `where` names the field in an error."""

    def __init__(self, given: str | float, schema: Schema, where: str) -> None:
        self._formula = Formula(given if isinstance(given, str) else repr(float(given)), where)
        self.has_size = SIZE in self._formula.names
        self.nodes = {name: schema.index(name, where) for name in self._formula.names if name != SIZE}
        for name, node in self.nodes.items():
            if not schema[node].is_numeric:
                raise InputError(f"{where}: '{name}' is {schema[node].type}, and arithmetic takes only numbers.")

    def __call__(self, state: State, size: Tensor = 0.0) -> Tensor:
        return self._formula.evaluate({SIZE: size, **{name: state[node] for name, node in self.nodes.items()}})


class Act:
    """Raises `InputError` for a spec that contradicts itself, or that does not suit the features."""

    def __init__(self, name: str, spec: ActSpec, schema: Schema) -> None:
        self.name, self.spec, self._schema, where = name, spec, schema, f"acts.{name}"
        if schema.find(name) is not None:
            raise InputError(f"{where}: a feature has this name too, and `constraints` could mean either. Rename it.")
        self.changes = dict[int, Amount]()
        for key, given in spec.changes.items():
            node = schema.index(key, f"{where}.changes")
            if node in self.changes:
                raise InputError(f"{where}.changes: it sets '{schema[node].name}' twice. Keep one.")
            self.changes[node] = _change(schema, schema[node], given, f"{where}.changes.{key}")
        self.has_size = any(change.has_size for change in self.changes.values())
        self.least, self.most = (
            None if given is None else Amount(given, schema, f"{where}.{field}")
            for field, given in (("min", spec.min), ("max", spec.max))
        )
        self.when = None if spec.when is None else Rule(spec.when, "", schema, f"{where}.when")
        amounts = [each for each in (*self.changes.values(), self.least, self.most) if each]
        # The features whose values it needs.
        self.reads = tuple(sorted({*self.changes, *(node for each in amounts for node in each.nodes.values())}))
        self._check(where)

    def _check(self, where: str) -> None:
        spec = self.spec
        if not self.has_size:
            texts = spec.sentence.by_language.values() if isinstance(spec.sentence, Translations) else [spec.sentence]
            fields = [field for field in ("min", "max", "step") if getattr(spec, field) is not None]
            if fields := fields + ["sentence"] * any("{size}" in text for text in texts):
                raise InputError(
                    f"{where}.{fields[0]}: it speaks of a size, but none of the `changes` uses `size`, so the act is "
                    "done or not. Use `size` in a change, or drop it here."
                )
        for field, end in (("min", self.least), ("max", self.most)):
            if end and end.has_size:
                raise InputError(f"{where}.{field}: it bounds the size, so it cannot use `size` itself.")
        if isinstance(spec.max, float):
            if isinstance(spec.min, float) and spec.min > spec.max:
                raise InputError(f"{where}: min {spec.min:g} is above max {spec.max:g}. Swap or change them.")
            least = spec.min if isinstance(spec.min, float) else 0.0
            if not spec.max or (spec.step and max(np.ceil(least / spec.step - 1e-9), 1) > spec.max / spec.step + 1e-9):
                raise InputError(f"{where}: its min, step and max {spec.max:g} leave no size above 0. Change one.")

    def lacks(self, applicant: Array) -> int | None:
        """A feature that it needs, and that is unknown or a special code in `applicant` `[d]`."""
        schema = self._schema
        return next(
            (n for n in self.reads if not schema[n].is_plain(applicant[n]) or schema[n].is_unseen(applicant[n])), None
        )

    def is_open(self, state: State) -> Tensor:
        """Whether `when` is known to hold."""
        if self.when is None:
            return np.True_
        return self.when.condition.slack({node: np.atleast_1d(state[node]) for node in self.when.nodes}, -1.0) >= 0

    def results(self, state: State, size: Tensor, smooth: bool = False) -> dict[int, Tensor]:
        """The new value of each feature that it sets. `smooth` leaves whole numbers unrounded."""
        results = {node: change(state, size) for node, change in self.changes.items()}
        for node, value in results.items():
            if self._schema[node].type == "integer" and not smooth:
                results[node] = namespace(value).round(value)
        return results


def perform(
    acts: Sequence[Act], state: Mapping[int, Tensor], sizes: Sequence[Tensor], done: Sequence[Tensor], smooth: bool
) -> dict[int, Tensor]:
    """`state` after each of `acts` in turn, at its size wherever it is `done`."""
    after = dict(state)
    for act, size, is_done in zip(acts, sizes, done, strict=True):
        xp = namespace(size)
        for node, value in act.results(after, size, smooth).items():
            old = after[node]
            after[node] = xp.where(is_done, value, old if namespace(old) is xp else xp.asarray(old))
    return after


def acts_of(specs: Mapping[str, ActSpec], schema: Schema) -> dict[str, Act]:
    """By the key of each name."""
    acts = dict[str, Act]()
    for name, spec in specs.items():
        if acts.setdefault(text_key(name), act := Act(name, spec, schema)) is not act:
            raise InputError(f"acts.{name}: another act has this name too. Keep one.")
    return acts


def _change(schema: Schema, feature: Feature, given: Value, where: str) -> Amount:
    if feature.spec.protected:
        raise InputError(f"{where}: '{feature.name}' is protected, so no act may set it.")
    if feature.spec.formula:
        raise InputError(
            f"{where}: '{feature.name}' is a formula, which follows its parents. Set one of those instead."
        )
    if feature.is_numeric:
        return Amount(given, schema, where)
    level = given.strip().strip("'\"") if isinstance(given, str) and feature.code(given) is None else given
    return Amount(feature.encode(level, where), schema, where)

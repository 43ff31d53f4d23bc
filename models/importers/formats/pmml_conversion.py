"""Converts a PMML model to trees or curves.

The features enter through *base models*: a sum of trees, a regression, a scorecard or a network. Whatever follows
them (targets, chained regressions, calibration, output fields) is run on trial values of their raw sums, and so
becomes a link.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from xml.etree.ElementTree import Element

import numpy as np
from scipy import special

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.blend import Blend
from models.classifiers.columns import h_from
from models.classifiers.links import Link
from models.classifiers.pmml.evaluation import SUMS_AND_LINKS, Document, ScoringPass, default_of, model_of, rescaled
from models.classifiers.pmml.fields import Scope, active_fields, has_own_fields
from models.classifiers.pmml.predicates import predicate_of
from models.classifiers.pmml.regressions import network_inputs, network_layers
from models.classifiers.pmml.segments import MEANS, SUMS, VOTES, segments_of, weight_of
from models.classifiers.pmml.trees import node_value
from models.importers.formats.pmml_trees import Path, PmmlTrees
from models.importers.probing import InputDomain, UnconvertibleError
from models.importers.to_curves import refine, to_network
from models.importers.to_trees import to_ensemble

_TRIALS = 400
_EXACT = 2e-6  # what float32 steps in the file may leave of a fit
_LINK_TOLERANCE = 1e-7
_REACH = 3  # of an interpolated link, in ranges of the table's raw sums beyond either end
_DECISIVE = 1e9  # a raw sum that takes every link to its end
_ACTIVATIONS = {"rectifier": "relu", "logistic": "logistic", "tanh": "tanh", "identity": "identity"}


@dataclass(frozen=True)
class PmmlConversion:
    document: Document
    to_inputs: Callable[[Array], Mapping[str, Array]]
    output: str | None
    rows: Array  # [n, d] a sample of the table
    domain: InputDomain
    favourable: int
    points: Link | None

    def classifier(self) -> Classifier:
        model = self.document.model
        method, segments = segments_of(model) if model.tag == "MiningModel" else ("", [])
        if method not in MEANS or method in VOTES or _trees_of(model) or self.points:
            return self._part(model, ())
        members = [self._part(inner := model_of(segment), _inside((), inner)) for segment in segments]
        return Blend(members, [weight_of(segment, method) for segment in segments], [Link("identity")] * len(members))

    def _scope(self, rows: Array, path: Path = ()) -> Scope:
        scope = self.document.scope(self.to_inputs(rows))
        for model in path:
            scope = scope.enter(model)
        return scope

    def _part(self, model: Element, path: Path) -> Classifier:
        """The top model, or one of those that it averages."""
        bases = dict(_base_models(model, path, {entry.get("name") for entry in model.iter("OutputField")}))
        seen = ScoringPass(self.document)
        seen.scores(self._scope(self.domain.filled(self.rows)))
        ends = np.cumsum([seen.sums[base].shape[1] for base in bases])[:-1]

        def finish(sums: Array) -> Array:
            """`[n, k]` raw sums of the base models, side by side, to points or h `[n]`."""
            trial = ScoringPass(self.document, dict(zip(bases, np.split(sums, ends, axis=1), strict=True)))
            scores = trial.scores(self._scope(np.tile(self.domain.typical, (len(sums), 1))), self.output)
            scores = scores if model is self.document.model else trial.values[model]
            return scores[:, 0] if self.points else h_from(scores, self.favourable, None)

        weights, offset, link = _link_of(finish, np.hstack([seen.sums[base] for base in bases]), self.points)
        by_base = dict(zip(bases, np.split(weights, ends, axis=1), strict=True))
        if all(map(_trees_of, bases)):
            return self._ensemble(bases, by_base, offset, link)
        [(first, first_path), *others] = bases.items()
        if first.tag == "NeuralNetwork" and not others:
            layers, activations, count = network_layers(first)
            last = weights @ layers[count - 1][0], weights @ layers[count - 1][1] + offset
            return to_network(
                [*layers[: count - 1], last],
                link,
                _ACTIVATIONS[activations[0]],
                lambda rows: np.clip(network_inputs(first, self._scope(rows, first_path)), -_DECISIVE, _DECISIVE),
                self.domain,
            )
        if any(base.tag not in SUMS_AND_LINKS for base in bases):
            raise UnconvertibleError("it mixes trees with other models")
        is_single = any(entry.get("dataType") == "float" for entry in self.document.root.iter())

        def sums(rows: Array) -> Array:
            parts = [SUMS_AND_LINKS[base.tag][0](base, self._scope(rows, at)) for base, at in bases.items()]
            # The logarithm of 0 is infinite, and still gives a probability.
            values = np.hstack(parts)
            return np.where(np.isinf(values), np.sign(values) * _DECISIVE, values).astype(
                np.float32 if is_single else float
            )

        return to_network([(weights, offset)], link, "identity", sums, self.domain)

    def _ensemble(
        self, bases: Mapping[Element, Path], weights: Mapping[Element, Array], offset: Array, link: Link
    ) -> Classifier:
        trees = PmmlTrees(self._scope(self.domain.typical[None]))
        for base, path in bases.items():
            for (tree, share), (output, row) in product(_trees_of(base), enumerate(weights[base])):
                if row.any():
                    value_of = partial(self._leaf, base, tree, share * row)
                    inner = path if tree is base else _inside(path, tree)
                    trees.add(tree, inner, value_of, output, _denial(link, len(offset), output))
        return to_ensemble(
            trees.builder.trees(), offset, link, lambda rows: trees.columns(self._scope(rows)), self.domain
        )

    def _leaf(self, base: Element, tree: Element, weights: Array, node: Element | None) -> float:
        """What a row adds that stops at `node`, or nowhere; NaN if it gets no prediction."""
        classes = self.document.classes_of(tree)
        as_vote = tree is not base and classes is not None and segments_of(base)[0] in VOTES
        value = np.full(len(weights), np.nan) if node is None else node_value(node, classes, as_vote)
        if np.isnan(value[0]) and (default := default_of(tree, classes)) is not None:
            value = np.eye(len(default))[default.argmax()] if as_vote else default
        return float(weights @ (value if classes or tree is base else rescaled(tree, value)))


def _denial(link: Link, outputs: int, output: int) -> float:
    """The leaf that takes h to its least, whatever the other trees add."""
    ends = np.array([-_DECISIVE, _DECISIVE])
    return float(ends[link(np.eye(outputs)[:, [output]] * ends).argmin()])


def _inside(path: Path, model: Element) -> Path:
    return (*path, model) if has_own_fields(model) else path


def _trees_of(model: Element) -> list[tuple[Element, float]]:
    """Each tree and its share, if the model is a tree or a plain sum or mean of trees; otherwise none."""
    if model.tag != "MiningModel":
        return [(model, 1.0)] if model.tag == "TreeModel" else []
    method, segments = segments_of(model)
    if method not in (*MEANS, *SUMS) or not all(
        model_of(segment).tag == "TreeModel" and predicate_of(segment).tag == "True" for segment in segments
    ):
        return []
    shares = np.array([weight_of(segment, method) for segment in segments])
    return list(zip(map(model_of, segments), shares / (shares.sum() if method in MEANS else 1), strict=True))


def _base_models(model: Element, path: Path, outputs: set[str | None]) -> Iterator[tuple[Element, Path]]:
    """Those that read no other model's `outputs`."""
    if model.tag == "MiningModel" and not _trees_of(model):
        for segment in segments_of(model)[1]:
            if predicate_of(segment).tag != "True":
                raise UnconvertibleError("it picks a model for each applicant")
            yield from _base_models(inner := model_of(segment), _inside(path, inner), outputs)
    elif not any(entry.get("name") in outputs for entry in active_fields(model)):
        yield model, path


def _link_of(finish: Callable[[Array], Array], seen: Array, points: Link | None) -> tuple[Array, Array, Link]:
    """Weights `[outputs, k]`, an offset `[outputs]` and a link that together are `finish`, given raw sums `seen`."""
    low, high = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
    trials = np.random.default_rng(0).uniform(low, high, (_TRIALS, len(low)))
    results, varies = finish(trials), high > low
    shapes = [(results, points or Link("probability"))]
    if not points:
        shapes.append((special.logit(np.where(np.abs(results - 0.5) < 0.49, results, np.nan)), Link("logistic")))
    for values, link in shapes:
        if (fit := _affine(trials[:, varies], values)) is not None:
            weights = np.zeros((1, len(low)))
            weights[0, varies] = fit[1:]
            return weights, fit[:1], link
    for output, shares in enumerate(special.softmax(trials, axis=1).T if len(low) > 2 else ()):
        if np.abs(shares - results).max() < _EXACT:
            return np.eye(len(low)), np.zeros(len(low)), Link("softmax", output=output)

    # The two columns of a binary classification move together, so the one that matters is found by trial.
    middle = np.nanmedian(seen, axis=0)
    moves = [np.ptp(finish(np.where(column, trials, middle))) > 0 for column in np.eye(len(low), dtype=bool)]
    if sum(moves) != 1:
        raise UnconvertibleError("it combines several models in a way that is no sum")
    column = moves.index(True)

    def along(values: Array) -> Array:
        results = finish(np.where(np.arange(len(low)) == column, values[:, None], middle))[None]
        return points(results[None]) if points else results

    reach = _REACH * (high[column] - low[column])
    knots = np.linspace(low[column] - reach, high[column] + reach, 2 * _TRIALS)
    knots = knots[np.isfinite(along(knots)[0])]
    knots, h = refine(knots, along(knots), along, lambda guess, truth: np.abs(guess - truth)[0] > _LINK_TOLERANCE)
    return np.eye(len(low))[[column]], np.zeros(1), Link("interpolated", knots=np.array([knots, h[0]]))


def _affine(inputs: Array, values: Array) -> Array | None:
    """The intercept and slopes that give `values` `[n]` from `inputs` `[n, k]`, if any do. NaN is left out."""
    design, values = np.c_[np.ones(len(inputs)), inputs][np.isfinite(values)], values[np.isfinite(values)]
    if len(values) < 2 * design.shape[1]:
        return None
    fit = np.linalg.lstsq(design, values)[0]
    # Most are 0 or 1, and a scorecard's total must come out exactly.
    fit = np.where(np.abs(fit - fit.round()) < 1e-9, fit.round(), fit)
    return fit if np.abs(design @ fit - values).max() <= _EXACT * max(1, np.abs(values).max()) else None

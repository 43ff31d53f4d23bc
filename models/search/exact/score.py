"""A classifier as a sum that must reach a level: of trees, or of one curve for each feature."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.blend import Blend
from models.classifiers.curves import Curve
from models.classifiers.ensemble import Ensemble
from models.classifiers.links import Link
from models.classifiers.network import Network
from models.classifiers.trees import Trees

_FAR = 1e12  # no raw score is larger
_known: "WeakKeyDictionary[Classifier, Score | None]" = WeakKeyDictionary()


@dataclass(eq=False)
class Score:
    """h rises with `base` plus the `signs` `[outputs]` times the trees' outputs, or plus the `curves`."""

    links: Sequence[Link]
    signs: Array
    base: float
    trees: Trees | None = None
    curves: dict[int, Curve] | None = None
    _needs: dict[float, float] = field(default_factory=dict)

    def need(self, threshold: float) -> float:
        """The least sum at which h reaches `threshold`."""
        if threshold not in self._needs:
            self._needs = {threshold: self._bisect(threshold)}
        return self._needs[threshold]

    def _bisect(self, threshold: float) -> float:
        low, high = -_FAR, _FAR
        if not _h(self.links, self.signs, np.array([high]))[0] >= threshold:
            return np.inf
        while len(tried := np.unique(np.linspace(low, high, 257))) > 2 and high - low > 1e-18:
            first = max(int(np.argmax(_h(self.links, self.signs, tried) >= threshold)), 1)
            low, high = tried[first - 1], tried[first]
        return float(high)


def score_of(classifier: Classifier) -> Score | None:
    """None for a perceptron or a graph, a mean of several models, three classes, or a link that is not monotone."""
    if not isinstance(classifier, Ensemble | Network | Blend):
        return None
    if classifier not in _known:
        _known[classifier] = _score_of(classifier, [])
    return _known[classifier]


def _score_of(classifier: Classifier, calibrations: list[Link]) -> Score | None:
    if isinstance(classifier, Blend) and len(classifier.members) == 1:
        return _score_of(classifier.members[0], [*classifier.calibrations, *calibrations])
    if isinstance(classifier, Ensemble):
        base = classifier.base
    elif isinstance(classifier, Network) and len(classifier.layers) == 1:
        base = classifier.layers[0][1]
    else:
        return None
    links = [classifier.link, *calibrations]
    if len(base) != (2 if classifier.link.shape == "softmax" else 1) or not all(map(_is_monotone, links)):
        return None
    signs = np.array([1.0, -1.0][: len(base)])
    lowest, highest = _h(links, signs, np.array([-_FAR, _FAR]))
    signs *= 1 if highest >= lowest else -1
    if isinstance(classifier, Ensemble):
        return Score(links, signs, float(signs @ base), trees=classifier.trees)
    curves = {node: effect.times(signs[None]) for node, effect in classifier.effects.items()}
    return Score(links, signs, float(signs @ base), curves=curves)


def _is_monotone(link: Link) -> bool:
    return link.knots is None or len(set(np.sign(np.diff(link.knots[1])).tolist()) - {0}) < 2


def _h(links: Sequence[Link], signs: Array, sums: Array) -> Array:
    outputs = np.zeros((len(signs), len(sums)))
    outputs[0] = signs[0] * sums
    for link in links:
        outputs = link(outputs)[None]
    return outputs[0]

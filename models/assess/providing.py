"""Which of an applicant's unknown values are worth finding out."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from models.answer import WorthProviding
from models.arrays import Array
from models.messages import Message
from models.model import RecourseModel
from models.scm.unknowns import usual_value
from models.spec.document import Value

Gain: TypeAlias = Literal["approval", "plan"]

# Each may cost a search.
_MOST_TRIED = 8


def worth_providing(
    model: RecourseModel, applicant: Array, gain_with: Callable[[dict[str, Value]], Gain | None]
) -> list[WorthProviding]:
    """`gain_with` says what the denied `applicant` `[d]` would gain if these features had these values."""
    usual: dict[str, Value] = {}
    for node in _worth_trying(model, applicant)[:_MOST_TRIED]:
        feature = model.schema[node]
        if (value := feature.decode(usual_value(model.blueprint, model.sample, applicant, node))) is not None:
            usual[feature.name] = value
    gains = {name: gain for name, value in usual.items() if (gain := gain_with({name: value}))}
    together = not gains and len(usual) > 1 and gain_with(usual)
    if together:
        gains = dict.fromkeys(usual, together)
    found = []
    for name, gain in gains.items():
        sentence = Message(
            f"provide.{gain}_together" if together else f"provide.{gain}", feature=name, usual=usual[name]
        )
        found.append(WorthProviding(feature=name, usual=usual[name], brings=gain, sentence=sentence))
    return found


def _worth_trying(model: RecourseModel, applicant: Array) -> list[int]:
    """The unknown features that can bear on the score, but for protected ones, which nobody should be asked for."""
    scored, nodes = set(model.classifier.scored), []
    for node in np.flatnonzero(np.isnan(applicant)).tolist():
        spec = model.schema[node].spec
        if not (spec.formula or spec.protected) and scored.intersection([node, *model.graph.descendants([node])]):
            nodes.append(node)
    return nodes

"""Which of an applicant's unknown values are worth finding out."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from models.answer import WorthProviding
from models.arrays import Array
from models.classifiers.base import Classifier
from models.messages import Message
from models.model import RecourseModel
from models.schema.derived import derive
from models.scm.unknowns import usual_value
from models.spec.document import Value

Gain: TypeAlias = Literal["approval", "plan"]

# Each may cost a search.
_MOST_TRIED = 8
_TABLE_ROWS = 1000


def guessed(classifier: Classifier, applicant: Array) -> list[int]:
    """The scored features that are blank in `applicant` `[d]`, and that the classifier cannot score so."""
    unknown = np.flatnonzero(np.isnan(applicant)).tolist()
    return [node for node in unknown if node in classifier.scored and not classifier.accepts_missing(node)]


def with_table_values(model: RecourseModel, applicant: Array, nodes: list[int]) -> Array:
    """`[n, d]`: `applicant` `[d]` with past applicants' values for the unknown `nodes`, and usual ones for the rest.

    A blank that the classifier scores itself stays blank.
    """
    donors, needed = model.sample[:: max(1, len(model.sample) // _TABLE_ROWS)], guessed(model.classifier, applicant)
    rows, unknown = np.tile(applicant, (len(donors), 1)), np.flatnonzero(np.isnan(applicant)).tolist()
    for node in unknown:
        feature = model.schema[node]
        values = donors[:, node] if node in nodes else np.nan
        values = derive(model.schema, feature, rows.T) if feature.spec.formula else values
        rows[:, node] = np.where(feature.is_plain(values), values, feature.middle(model.sample[:, node]))
    rows[:, [node for node in unknown if node not in needed]] = np.nan
    return rows


def needed_to_decide(model: RecourseModel, applicant: Array) -> list[WorthProviding]:
    """The unknown values on which the decision turns, first the one that moves the score most."""
    schema, swings = model.schema, {}
    for node in np.flatnonzero(np.isnan(applicant)).tolist():
        if not schema[node].spec.formula:
            h = model.classifier.score(with_table_values(model, applicant, [node]))
            swings[node] = float((h - h[0]).std())
    needed = sorted(filter(swings.__getitem__, swings), key=swings.__getitem__, reverse=True)
    found = []
    # Nobody is asked for a protected trait while something else may settle it.
    for node in [n for n in needed if not schema[n].spec.protected] or needed or guessed(model.classifier, applicant):
        name, usual = (
            schema[node].name,
            schema[node].decode(usual_value(model.blueprint, model.sample, applicant, node)),
        )
        if usual is not None:
            sentence = Message("provide.decision", feature=name)
            found.append(WorthProviding(feature=name, usual=usual, brings="approval", sentence=sentence))
    return found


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
    scored, nodes = {*model.classifier.scored, *(node for other in model.others for node in other.nodes)}, []
    for node in np.flatnonzero(np.isnan(applicant)).tolist():
        spec = model.schema[node].spec
        if not (spec.formula or spec.protected) and scored.intersection([node, *model.graph.descendants([node])]):
            nodes.append(node)
    return nodes

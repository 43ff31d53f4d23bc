"""What the stored summary and diagnostics hold against the classifier, in order of harm."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from models.classifiers.ranking import BACKWARDS_AUC
from models.diagnostics.finding import Finding, named

Facts: TypeAlias = Mapping[str, Any]

# Scorecards in use have an AUC of about 0.65 to 0.9.
_USELESS_AUC, _WEAK_AUC, _TOO_GOOD_AUC = 0.55, 0.6, 0.97
_MEMORISED = 0.15  # of AUC, lost on unseen rows
_CHECK_OUTCOME = "Check which value of the label, and which class of your own classifier, is the good outcome."


def classifier_findings(summary: Facts, diagnostics: Facts) -> list[Finding]:
    facts = {**summary.get("classifier", {}), **diagnostics.get("classifier", {})}
    features = {feature["name"]: feature for feature in summary.get("features", ())}
    basic = [*(list(_leaks(facts)) or _too_good(facts)), *(list(_ranking(facts)) or _flipped(facts))]
    # A classifier that is noise, or upside down, rewards many odd things. They would hide the one cause.
    is_broken = any(finding.level == "unfit" for finding in basic)
    perverse = [] if is_broken else [_perverse(entry, features) for entry in facts.get("perverse", ())]
    return [
        *basic,
        *_no_use(facts, features),
        *_of_any_classifier(facts, features),
        *(finding for other in summary.get("other_classifiers", ()) for finding in _of_other(other, features)),
        *perverse,
    ]


def _of_any_classifier(facts: Facts, features: Mapping[str, Facts]) -> list[Finding]:
    protected = [name for name in facts.get("scored", ()) if features[name].get("protected")]
    return [*_upload(facts), *map(_protected, protected)]


def _of_other(facts: Facts, features: Mapping[str, Facts]) -> Iterator[Finding]:
    """One of the spec's `other_classifiers`. It need not predict the label, and may well approve every row."""
    denies = _no_use(facts, features) if facts.get("approval_rate") == 0 else ()
    for finding in (*denies, *_of_any_classifier(facts, features)):
        finding.id, finding.sentence = f"{facts['name']}/{finding.id}", f"Model '{facts['name']}': {finding.sentence}"
        yield finding


def _leaks(facts: Facts) -> Iterator[Finding]:
    for leak in facts.get("leaks", ()):
        yield Finding(
            id=f"leak:{leak['feature']}",
            level="unfit",
            sentence=f"'{leak['feature']}' gives the outcome away by itself, and the classifier scores it. It is "
            "probably known only after the decision.",
            fix="Leave the column out, and train the classifier without it.",
            about="features",
        )


def _too_good(facts: Facts) -> Iterator[Finding]:
    """`label_auc` is what another model gets from the same features, on rows that it has not seen."""
    auc, fresh = facts.get("auc") or 0, facts.get("label_auc")
    has_gap = fresh and not facts.get("auc_is_held_out") and auc - fresh > _MEMORISED
    if fresh and has_gap and (fresh < _WEAK_AUC or auc >= _TOO_GOOD_AUC):
        yield Finding(
            id="memorised",
            level="unfit" if fresh < max(_USELESS_AUC, 0.5 + _by_chance(facts)) else "doubtful",
            sentence=f"The classifier seems to have learnt these rows by heart. Its AUC on them is {auc:.2f}, where "
            f"another model gets {fresh:.2f} on unseen rows and a coin 0.50. Plans may lean on its noise.",
            fix="Test it on later loans, and train it with more regularisation. Check that the label's rows line up "
            "with the features.",
        )
    elif auc >= _TOO_GOOD_AUC:
        learnt = "" if facts.get("auc_is_held_out") else ", or it has learnt these very rows by heart"
        yield Finding(
            id="too_good",
            level="doubtful",
            sentence=f"The classifier predicts the label almost perfectly (AUC {auc:.2f}), which no credit model "
            f"does. Its inputs may leak the outcome{learnt}.",
            fix="Leave out what is known only after the decision, and check the classifier on later loans. If the "
            "label is your own past decision, accept this.",
        )


def _by_chance(facts: Facts) -> float:
    """Two deviations of the AUC, when scores and outcomes are unrelated (Mann and Whitney)."""
    good, bad = (facts.get("outcomes", {}).get(kind) for kind in ("good", "bad"))
    return 2 * math.sqrt((good + bad + 1) / (12 * good * bad)) if good and bad else 0


def _ranking(facts: Facts) -> Iterator[Finding]:
    if (auc := facts.get("auc")) is None:
        return
    by_chance = _by_chance(facts)
    if auc < min(BACKWARDS_AUC, 0.5 - by_chance) and not facts.get("auc_is_held_out"):
        yield Finding(
            id="outcome_flipped",
            level="unfit",
            sentence=f"The classifier scores the label's good outcomes below its bad ones (AUC {auc:.2f}).",
            fix=f"{_CHECK_OUTCOME} Then check the order of the classifier's inputs.",
        )
    elif auc < max(_USELESS_AUC, min(0.5 + by_chance, _WEAK_AUC)):
        yield Finding(
            id="no_better_than_chance",
            level="unfit",
            sentence=f"The classifier tells good outcomes from bad no better than chance (AUC {auc:.2f}, where a coin "
            "gets 0.50). Its plans would send people after noise.",
            fix="Check that the label is the right column, and that its rows line up with the features.",
        )
    elif auc < max(_WEAK_AUC, 0.5 + by_chance):
        yield Finding(
            id="weak_classifier",
            level="doubtful",
            sentence=f"The classifier is hardly shown to tell good outcomes from bad (AUC {auc:.2f}, where a coin gets "
            "0.50), so much of what plans ask for may be noise.",
            fix="Use more rows or better features, or upload the model that you really decide with.",
        )


def _flipped(facts: Facts) -> Iterator[Finding]:
    """A classifier that is trained on a flipped label has as good an AUC, so other evidence is needed."""
    usual, opposite = (facts.get("trends", {}).get(kind, []) for kind in ("usual", "opposite"))
    good, bad = (facts.get("outcomes", {}).get(kind, 0) for kind in ("good", "bad"))
    if is_rare := good < bad:
        opposite = list(dict.fromkeys([*opposite, *(entry["feature"] for entry in facts.get("perverse", ()))]))
    rare = f"Only {good / (good + bad):.0%} of past outcomes count as good, though most loans are repaid" if bad else ""
    if len(opposite) + is_rare >= 2 * (len(usual) + 1):
        yield Finding(
            id="outcome_flipped",
            level="unfit",
            sentence=f"The good and the bad outcome look swapped: applicants who are worse off in {named(opposite)} "
            f"get the higher scores.{f' {rare}.' if is_rare else ''}",
            fix=_CHECK_OUTCOME,
        )
    elif good < 0.8 * bad and len(usual) <= len(opposite):
        yield Finding(
            id="outcome_rare",
            level="doubtful",
            sentence=f"{rare}. If the good and the bad outcome are swapped, every plan is wrong.",
            fix=_CHECK_OUTCOME,
        )


def _no_use(facts: Facts, features: Mapping[str, Facts]) -> Iterator[Finding]:
    if facts.get("approval_rate") in (0, 1):
        decision = "approves" if facts["approval_rate"] else "denies"
        yield Finding(
            id=f"{decision}_everyone",
            level="doubtful" if facts["approval_rate"] else "unfit",
            sentence=f"At its threshold the classifier {decision} every row of the table.",
            fix="Set the threshold or cut-off that you really decide by.",
        )
    if facts.get("scores_nothing_movable"):
        has_action = any(feature.get("actionable") for feature in features.values())
        yield Finding(
            id="nothing_to_do",
            level="unfit",
            sentence="The classifier scores nothing that an applicant can move, so no plan can raise a score.",
            fix="Make a scored feature actionable" + (", or add the edge that leads to one." if has_action else "."),
            about="features",
        )


def _upload(facts: Facts) -> Iterator[Finding]:
    compared = facts.get("checked_against_predictions")
    if compared and not compared["by_threshold"] and compared["approved_only_here"] + compared["approved_only_there"]:
        yield Finding(
            id="decides_otherwise",
            level="doubtful",
            sentence=f"Of {compared['rows']:,} rows, {compared['approved_only_here']:,} are approved here and denied "
            f"by the file's own prediction, and {compared['approved_only_there']:,} the other way round.",
            fix="Set the threshold that you really decide by, or export a model whose probabilities decide.",
        )
    if share := facts.get("unscored_share"):
        yield Finding(
            id="unscored",
            level="doubtful",
            sentence=f"The uploaded classifier gives no score for {share:.1%} of the rows, so they count as denied.",
            fix="Export it with a rule for blanks and for categories that it has not seen.",
        )
    if facts.get("verified") is False:
        yield Finding(
            id="unverified",
            level="doubtful",
            sentence="Nothing shows that the uploaded classifier scores here as it does in your own system.",
            fix="Add a column of your own scores to the table, and name it as the classifier's `reference_scores`.",
        )


def _protected(name: str) -> Finding:
    return Finding(
        id=f"protected:{name}",
        level="doubtful",
        sentence=f"The classifier scores '{name}', which is protected. The law may forbid that, and applicants may be "
        "given it as a reason.",
        fix="Train the classifier without it, or have your counsel confirm that you may use it.",
    )


def _perverse(entry: Facts, features: Mapping[str, Facts]) -> Finding:
    name, wrong = entry["feature"], entry["direction"]
    is_open = features[name].get("actionable") and features[name].get("direction", "any") in ("any", wrong)
    lower, right = ("lower", "up") if wrong == "decrease" else ("higher", "down")
    sentence = f"A {lower} '{name}' raises the score {entry['through']} for {entry['share']:.0%} of denied applicants."
    return Finding(
        id=f"perverse{'_plans' if is_open else ''}:{name}",
        level="unfit" if is_open else "doubtful",
        sentence=f"{sentence} {'Plans may tell people to make it worse.' if is_open else 'No plan asks for that.'}",
        fix=(f"Let plans move it only {right}. " if is_open else "")
        + "Look for the cause in the classifier, and train it with a monotone constraint.",
        about="features" if is_open else "decision",
    )

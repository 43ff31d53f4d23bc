"""Puts the diagnostics into words: what is wrong with a mechanism, and which method suits."""

from collections.abc import Sequence

from models.assess.doubts import Report, doubts, is_misleading, is_overconfident, of_method
from models.errors import listing
from models.schema.blueprint import Blueprint
from models.spec import METHODS
from models.wording.renderer import say

_POINT_FAMILIES = ("linear", "kernel_ridge")
_ADDITIVE_FAMILIES = ("gp", *_POINT_FAMILIES)
_LEAST_SKILL = 0.005
_CLEAR_LEAD = 0.02


def replacement_warning(feature: str, description: Report) -> str:
    """For a simple mechanism whose `description` says that it replaces another."""
    model = description["model"]
    simple = "an ordered probit with one line for each parent" if model == "latent threshold" else f"a {model}"
    outcome = f"{simple}. Plans lean on its broad trend only."
    if description["ignores_parents"]:
        outcome = "one that ignores its parents. No plan moves it through them."
    return (
        f"The {description['replaces']} mechanism of '{feature}' forecast held-out rows worse than a simple one, so it "
        f"gave way to {outcome}"
    )


def findings(report: Report) -> list[str]:
    """What deserves attention in one mechanism."""
    found = [say(doubt) for doubt in doubts(report)]
    if report["skill"] >= _LEAST_SKILL or is_misleading(report):
        return found
    idle = f"The parents of '{report['feature']}' do not help to predict it, so plans cannot count on moving it."
    return [idle, *found]


def advice(blueprint: Blueprint, reports: Sequence[Report], missing_edges: Sequence[Report]) -> list[str]:
    sentences = []
    if pressing := [edge for edge in missing_edges if edge["may_affect_plans"]]:
        a, b = pressing[0]["features"]
        more = " One missing edge often explains several pairs." if len(missing_edges) > 1 else ""
        sentences.append(
            f"Mend the graph first, as every method relies on it. '{a}' and '{b}' are related in the data but not in "
            f"the graph: add an edge from the cause to the effect, or a feature that causes both, and fit again.{more}"
        )
    elif missing_edges:
        sentences.append("The missing edges join features that no action moves, so they do not change any plan.")
    if not reports:
        return [*sentences, "No mechanism was assessed. Where actions move only formulas, every method plans alike."]
    return [*sentences, *_on_default(blueprint, reports), *_on_others(blueprint, reports)]


def _on_default(blueprint: Blueprint, reports: Sequence[Report]) -> list[str]:
    method, used = blueprint.methods[0], of_method(blueprint, reports)
    family, sentences = METHODS[method][0], []
    dependent = [report["feature"] for report in used if not report["noise_independent"]]
    narrow = [report["feature"] for report in used if is_overconfident(report)]
    if dependent and family in _ADDITIVE_FAMILIES:
        sentences.append(
            f"`{method}` assumes noise that is added and independent of the parents, which fails for "
            f"{listing(dependent)}. Use `auto`, which chooses each feature's noise model, or `cate_cvae`."
        )
    elif dependent:
        sentences.append(
            f"`{method}` does not capture the noise of {listing(dependent)}. Look for a missing parent. Failing that, "
            'set `"noise": "redrawn"` there or use `cate_cvae`, which plan for people like the applicant.'
        )
    if poor := [report["feature"] for report in used if is_misleading(report)]:
        sentences.append(
            f"`{method}` forecasts {listing(poor)} poorly. Look for outliers or a missing parent, or fit other "
            "`methods` too and compare their skill."
        )
    if narrow:
        sentences.append(f"The intervals of {listing(narrow)} are too narrow. Ask with a higher gamma, such as 3.")
    if family in _POINT_FAMILIES:
        sentences.append(f"`{method}` ignores uncertainty, so its plans often fall short. Advise people with `auto`.")
    return sentences or [
        f"`{method}` suits these data: its intervals hold on held-out rows, and it leaves no pattern in the noise."
    ]


def _on_others(blueprint: Blueprint, reports: Sequence[Report]) -> list[str]:
    family, sentences = METHODS[blueprint.methods[0]][0], []
    used = of_method(blueprint, reports)
    if family not in _ADDITIVE_FAMILIES and (uneven := [r["feature"] for r in used if r["noise_additive"] is False]):
        sentences.append(
            f"The noise of {listing(uneven)} has a spread that changes with the parents. Avoid `gp`, "
            "`cate_gp`, `linear` and `kernel_ridge`, which assume one spread for everyone."
        )
    for own in used:
        best = max((report for report in reports if report["feature"] == own["feature"]), key=lambda r: r["skill"])
        if best["skill"] > own["skill"] + _CLEAR_LEAD:
            sentences.append(
                f"`{best['family']}` predicts '{own['feature']}' better than `{own['family']}` (skill "
                f"{best['skill']:.2f} against {own['skill']:.2f}). Consider it as that feature's `mechanism`."
            )
    return sentences

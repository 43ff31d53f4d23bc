"""What a draft cannot tell from the table, and so asks."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from models.draft.columns import FEW_VALUES
from models.draft.proposal import Proposal
from models.draft.timing import counts_events
from models.errors import listing

_SHOWN = 40


def ask(
    features: Sequence[Proposal], suspects: Collection[str], leaks: Mapping[str, str]
) -> tuple[dict[str, str], list[str]]:
    """The question for each column that has one, and the same as notes.

    `suspects` foretell the outcome unusually well, and `leaks` would be left out if the lender did not use them.
    """
    unclear = [feature for feature in features if may_be_protected(feature)]
    ages = [] if any(f.key == "age" for f in features) else [f.name for f in unclear if _may_be_age(f)]
    coded = [f.name for f in unclear if _is_coded(f)]
    undated = [f.name for f in features if counts_events(f) and "window_months" not in f.spec and f.lag is None]
    groups = {
        "Does {} count only the last so many months? If so, give `window_months`, and plans can wait for events to "
        "expire.": undated,
        "Does {} record sex, marital status, origin, religion or another protected trait? Neither the name nor the "
        "values say. If so, mark it `protected`.": coded,
        "Is {} the applicant's age? The values look like it. If so, mark it `protected`.": ages,
        "Was {} known when people applied? It foretells the outcome unusually well. If not, leave it out.": [
            f.name for f in features if f.name in suspects
        ],
        "Was {} known when people applied? It is kept only because your spec or classifier uses it: it looks like a "
        "score, or like a result of the outcome.": [f.name for f in features if f.name in leaks],
    }
    questions = {name: text.format(f"'{name}'") for text, names in groups.items() for name in names}
    notes = [
        text.format(("any of " if names[1:] else "") + listing(names, _SHOWN))
        for text, names in groups.items()
        if names
    ]
    return questions, notes


def may_be_protected(feature: Proposal) -> bool:
    """Whether nothing says what a feature is, and its values are like those of a trait."""
    is_settled = feature.concept or "protected" in feature.stated or feature.stated.get("actionable")
    return not is_settled and (_is_coded(feature) or _may_be_age(feature))


def _is_coded(feature: Proposal) -> bool:
    column = feature.column
    if column is None or feature.spec.get("formula") or feature.spec.get("window_months") or len(column.distinct) < 2:
        return False
    return bool(column.levels) or column.suits("category")


def _may_be_age(feature: Proposal) -> bool:
    column = feature.column
    if column is None or column.levels or len(column.distinct) <= FEW_VALUES:
        return False
    low, middle, high = np.quantile(column.known, [0.005, 0.5, 0.995])
    return bool(16 <= low <= 27 and 25 <= middle <= 60 and 50 <= high <= 100)

"""Two public panels, each with a lender's classifier, split into people to fit on and people to test on."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier
from scipy.special import expit

from benchmarks.books.lenders import DATA
from models.arrays import Array

Frame: TypeAlias = pd.DataFrame


@dataclass(frozen=True)
class Panel:
    rows: Frame  # with the columns `person` and `month`
    spec: dict[str, Any]
    classifier: Any  # None for the spec's scorecard
    months: int  # from a denial to the row that it is compared with

    @property
    def features(self) -> list[str]:
        return [name for name in self.rows if name not in ("person", "month")]

    @property
    def actionable(self) -> list[str]:
        return [name for name, own in self.spec["features"].items() if own.get("actionable")]

    def approved(self, rows: Frame) -> Array:
        own = self.spec["classifier"]
        if self.classifier is not None:
            return self.classifier.predict_proba(rows[self.features])[:, 1] >= own["threshold"]
        return np.asarray(expit(own["intercept"] + sum(w * rows[name] for name, w in own["terms"].items())) >= 0.5)

    def pairs(self, rows: Frame) -> Frame:
        """Each denied row, beside the same person's later one in the columns `later_*`."""
        later = rows.assign(month=rows.month - self.months).rename(columns={n: f"later_{n}" for n in self.features})
        return rows[~self.approved(rows)].merge(later, on=["person", "month"])

    def later(self, pairs: Frame) -> Frame:
        return pairs[[f"later_{name}" for name in self.features]].set_axis(self.features, axis=1)


def taiwan() -> Panel:
    """Six monthly rows for each card account. The lender's model is boosted on the last month and the default."""
    wide = pd.read_csv(DATA / "taiwan_default.csv")
    fixed = {"person": wide.ID, "limit": wide.LIMIT_BAL, "age": wide.AGE}
    months = [
        pd.DataFrame(fixed).assign(
            month=6 - ago, bill=wide[f"BILL_AMT{ago}"], paid=wide[f"PAY_AMT{ago}"], late=wide[f"PAY_{ago * (ago > 1)}"]
        )
        for ago in range(6, 0, -1)
    ]
    features = months[-1].drop(columns=["person", "month"])
    model = LGBMClassifier(n_estimators=100, num_leaves=15, verbose=-1, n_jobs=1).fit(features, 1 - wide.iloc[:, -1])
    threshold = float(np.quantile(np.asarray(model.predict_proba(features))[:, 1], 0.3))
    spec = {
        "graph": {"edges": [["limit", "bill"], ["bill", "paid"], ["bill", "late"], ["paid", "late"]], "nodes": ["age"]},
        "features": {"bill": {"actionable": True}, "paid": {"actionable": True}},
        "classifier": {"threshold": threshold},
        "effort": "typical",
    }
    return Panel(pd.concat(months, ignore_index=True), spec, model, 3)


def earners() -> Panel:
    """Ten yearly rows for each of 532 men, and a scorecard on pay that denies two in five."""
    table = pd.read_csv(DATA / "labor_supply.csv")
    rows = table[["age", "kids", "disab"]].assign(
        person=table.id,
        month=12 * (table.year - 1979),
        wage=np.exp(table.lnwg).round(2),
        hours=np.exp(table.lnhr).round(),
    )
    rows["pay"] = rows.wage * rows.hours
    edges = [["age", "wage"], ["age", "kids"], ["disab", "hours"], ["wage", "hours"], ["wage", "pay"], ["hours", "pay"]]
    spec = {
        "graph": {"edges": edges},
        "features": {"wage": {"actionable": True}, "pay": {"formula": "wage * hours"}},
        "classifier": {"kind": "scorecard", "terms": {"pay": 2e-4}, "intercept": -2e-4 * float(rows.pay.quantile(0.4))},
    }
    return Panel(rows, spec, None, 12)


PANELS = {"taiwan": taiwan, "earners": earners}

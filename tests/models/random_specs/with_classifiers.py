"""Each seed takes the next kind of classifier."""

import numpy as np

from tests.models.random_specs.case import pick

# Seven, so that each kind meets every density of graph.
KINDS = ("weights", "bins", "logistic", "boosting", "large", "forest", "mlp")


def classifier(case, random):
    kind, threshold = KINDS[case.seed % len(KINDS)], pick(random, 0.4, 0.5, 0.65)
    case.spec["classifier"] = {"threshold": threshold}
    if kind == "large":
        case.classifier = _large_ensemble(case)
    else:
        case.spec["classifier"] |= {"weights": _weights, "bins": _bins}.get(kind, lambda _: {"kind": kind})(case)


def _large_ensemble(case):
    """Of more leaves than the exact search can afford."""
    import lightgbm

    options = {"n_estimators": 1000, "learning_rate": 0.02, "num_leaves": 8, "min_child_samples": 5}
    return lightgbm.LGBMClassifier(verbose=-1, n_jobs=1, **options).fit(case.table[case.numbers()], case.repaid)


def _evidence(case, members):
    repaid = case.repaid[np.asarray(members)]
    return float(np.log((repaid.sum() + 3) / ((1 - repaid).sum() + 3)))


def _weights(case):
    terms, intercept = {}, 0.0
    for name in case.numbers():
        amounts = case.amounts(name)
        terms[name] = float(4 * np.corrcoef(amounts, case.repaid[amounts.index])[0, 1] / amounts.std())
        intercept -= terms[name] * amounts.median()
    return {"kind": "scorecard", "terms": terms, "intercept": intercept}


def _bins(case):
    """Whole points, so that many totals fall on the cut-off itself."""
    terms = {}
    for name, column in case.table.items():
        if name in case.numbers():
            edges = sorted({case.quantile(name, share) for share in (0.2, 0.4, 0.6, 0.8)})
            places = np.searchsorted(edges, column, "right")
            bins = [({"below": edge}, places == place) for place, edge in enumerate(edges)]
            bins.append(({}, places == len(edges)))
        elif "formula" not in case.features[name]:
            bins = [({"values": [value]}, column == value) for value in sorted(set(column.dropna()))]
        else:
            continue
        bins.append(({"missing": True}, column.isna()))
        terms[name] = [{**which, "points": round(30 * _evidence(case, members))} for which, members in bins]
    return {"kind": "scorecard", "terms": terms, "cutoff": 5}

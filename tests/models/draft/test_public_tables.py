import networkx as nx
import pytest

from models import draft_spec, fit
from models.diagnostics.audit import denied_rows
from tests.models.draft.support import graph_of

# The label, its good value, and some features that no plan may move, as each table's source describes them.
TABLES = {
    "credit_scoring.csv": ("Status", 1, ["Age", "Marital", "Records"]),
    "german_credit.csv": ("default", 1, ["age", "personal_status", "foreign_worker", "credit_history"]),
    "german_credit_small.csv": ("Risk", "good", ["Age", "Sex"]),
    "give_me_some_credit_sample.csv": ("SeriousDlqin2yrs", 0, ["age", "NumberOfTimes90DaysLate"]),
    "south_german_credit.asc": ("kredit", 1, ["alter", "famges", "gastarb", "moral"]),
    "taiwan_default.csv": ("default payment next month (label)", 0, ["SEX", "AGE", "PAY_0", "PAY_2", "BILL_AMT2"]),
}

# Denials there rest on late payments, and only the source says that they are counted over two years.
SAID = {"give_me_some_credit_sample.csv": {"features": {"NumberOfTime30-59DaysPastDueNotWorse": {"window_months": 24}}}}


@pytest.mark.parametrize("name", TABLES)
def test_a_public_table_drafts_fits_unchanged_and_ends_in_a_plan(public_data, name):
    label, good, unmoved = TABLES[name]

    draft = draft_spec(public_data / name, SAID.get(name))
    model = fit(public_data / name, draft["spec"])

    assert draft["spec"]["label"] == {"column": label, "favourable": good}
    assert model.diagnostics["missing_edges"] == []
    acted = {name for name, feature in draft["spec"]["features"].items() if feature.get("actionable")}
    assert acted.union(*(nx.descendants(graph_of(draft), name) for name in acted)).isdisjoint(unmoved)
    assert any(model.recourse(applicant).plans for applicant in denied_rows(model, 20))

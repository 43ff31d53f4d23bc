"""PMML against an independent evaluator on random documents, and against the standard where that evaluator stops."""

import numpy as np
import pandas as pd
import pytest

from models.classifiers.pmml.evaluation import Document, ScoringPass
from models.errors import InputError
from tests.models.classifiers.conformance import CASES
from tests.models.classifiers.conformance.expressions import tag
from tests.models.classifiers.support import read

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

# Documents on which JPMML goes its own way. In 29 and 90 a voter's classes are tied, and it votes here for the first in
# the data dictionary. In 89 every segment of a mean is skipped, which gives the target's default here.
DEPARTURES = {29, 89, 90}


def expected_scores(case, width):
    """The positions of the rows that JPMML could judge, and its scores for them, with NaN for none."""
    kept = [i for i, entry in enumerate(case["expected"]) if entry != "skipped"]
    scores = np.array([(case["expected"][i] or {"scores": [np.nan] * width})["scores"] for i in kept], float)
    return kept, np.where(np.isinf(scores), np.nan, scores).reshape(len(kept), width)


def test_random_documents_score_as_in_jpmml():
    differing, scored = set(), 0
    for case in CASES:
        document = Document(case["document"].encode())
        inputs = {name: np.array(cells, object if name in "so" else float) for name, cells in case["rows"].items()}
        ours = document.scores(inputs)
        kept, theirs = expected_scores(case, ours.shape[1])
        agrees = np.allclose(ours[kept], theirs, rtol=1e-5, atol=1e-6, equal_nan=True)
        if document.classes_of(document.model):
            votes = ScoringPass(document).result(document.model, document.scope(inputs), as_vote=True).values
            clear = [i for i, shares in zip(kept, theirs, strict=True) if np.ptp(np.sort(shares)[-2:]) > 1e-9]
            agrees &= all(document.classes[votes[i].argmax()] == case["expected"][i]["class"] for i in clear)
        differing |= set() if agrees else {case["seed"]}
        scored += np.isfinite(theirs[:, 0]).sum()
    assert differing == DEPARTURES
    assert scored > 4000


RANDOM = np.random.default_rng(0)
BOOK = pd.DataFrame(
    {
        "income": RANDOM.uniform(15000, 70000, 200).round(),
        "debt": RANDOM.uniform(100, 9000, 200).round(),
        "job": RANDOM.choice(["staff", "owner"], 200),
    }
)
SCHEMA = tag(
    "MiningSchema", *(tag("MiningField", name=name) for name in BOOK), tag("MiningField", name="y", usageType="target")
)


def document(model, definitions=""):
    fields = [tag("DataField", name=name, optype="continuous", dataType="double") for name in ("income", "debt")]
    fields.append(tag("DataField", name="job", optype="categorical", dataType="string"))
    if 'functionName="classification"' in model.partition(">")[0]:
        classes = tag("Value", value="bad"), tag("Value", value="good")
        fields.append(tag("DataField", *classes, name="y", optype="categorical", dataType="string"))
    else:
        fields.append(tag("DataField", name="y", optype="continuous", dataType="double"))
    dictionary = tag("DataDictionary", tag("Extension", tag("Note", functionName="x")), *fields)
    return tag("PMML", dictionary, tag("TransformationDictionary", definitions), model, version="4.4").encode()


def person(income=40000, debt=1000, job="staff"):
    return pd.DataFrame({"income": [income], "debt": [debt], "job": [job]})


def where(field, operator, value):
    return tag("SimplePredicate", field=field, operator=operator, value=value)


def node(test, good, bad, *below, score=None):
    counts = (
        tag("ScoreDistribution", value="good", recordCount=good),
        tag("ScoreDistribution", value="bad", recordCount=bad),
    )
    return tag("Node", test, *counts, *below, recordCount=good + bad, score=score or ("good" if good > bad else "bad"))


def tree(*below, targets="", **attributes):
    return tag(
        "TreeModel", SCHEMA, targets, node("<True/>", 50, 50, *below), functionName="classification", **attributes
    )


def regression(*terms, targets="", **attributes):
    income = tag("NumericPredictor", name="income", coefficient=0.005)
    table = tag("RegressionTable", income, *terms, intercept=400)
    return tag("RegressionModel", SCHEMA, targets, table, functionName="regression", **attributes)


def test_a_logarithm_in_an_attribute_that_does_not_hold_is_no_fault():
    logarithm = tag("ComplexPartialScore", tag("Apply", tag("FieldRef", field="debt"), function="ln"))
    attributes = (
        tag("Attribute", where("debt", "lessOrEqual", 0), partialScore=100),
        tag("Attribute", "<True/>", logarithm),
    )
    card = tag("Characteristics", tag("Characteristic", *attributes))
    result = read(document(tag("Scorecard", SCHEMA, card, functionName="regression")), BOOK, "pmml", cutoff=8)
    points = result.points(pd.concat([person(debt=debt) for debt in (-5, 0, 1000)]))
    assert points == pytest.approx([100, 100, np.log(1000)], abs=1e-2)


def test_a_targets_default_is_the_score_of_an_applicant_with_a_blank():
    targets = tag("Targets", tag("Target", tag("TargetValue", defaultValue=400), field="y"))
    model = regression(tag("NumericPredictor", name="debt", coefficient=-0.01), targets=targets)
    result = read(document(model), BOOK, "pmml", cutoff=550)
    assert result.points(pd.concat([person(debt=None), person()])) == pytest.approx([400, 590])


LOW, HIGH = where("income", "lessOrEqual", 25000), where("income", "greaterThan", 25000)
BY_JOB = node(where("job", "equal", "staff"), 27, 3), node(where("job", "equal", "owner"), 7, 3)
WITH_CASUAL = BOOK.assign(job=BOOK.job.mask(BOOK.income < 22000, "casual"))


def test_a_tree_with_no_branch_for_a_pair_denies_that_pair_alone():
    result = read(document(tree(node(LOW, 12, 48), node(HIGH, 34, 6, *BY_JOB))), WITH_CASUAL, "pmml", favourable="good")
    people = pd.concat([person(15000, job="casual"), person(job="casual"), person(job="owner")])
    assert result.h(people) == pytest.approx([0.2, 0, 0.7])
    assert (result.classifier.kind, result.warnings) == ("ensemble", [])


def test_a_gap_in_one_tree_of_a_forest_denies_and_rows_of_the_table_in_it_are_reported():
    trees = tree(node(LOW, 12, 48), node(HIGH, 34, 6, *BY_JOB)), *[tree(node(LOW, 1, 9), node(HIGH, 9, 1))] * 3
    segments = tag("Segmentation", *(tag("Segment", "<True/>", t) for t in trees), multipleModelMethod="average")
    book = WITH_CASUAL.assign(job=WITH_CASUAL.job.mask(BOOK.income > 40000, "casual"))  # the typical row is in the gap
    forest = tag("MiningModel", SCHEMA, segments, functionName="classification")
    result = read(document(forest), book, "pmml", favourable="good")
    assert result.h(pd.concat([person(job="casual"), person()])) == pytest.approx([0, 0.9])
    assert result.classifier.kind == "ensemble"
    assert result.report["unscored_share"] == (BOOK.income > 40000).mean()
    assert "counts as denied" in result.warnings[0]


def test_a_trees_prior_fills_its_gaps():
    priors = (
        tag("TargetValue", value="good", priorProbability=0.6),
        tag("TargetValue", value="bad", priorProbability=0.4),
    )
    model = tree(node(LOW, 12, 48), node(HIGH, 34, 6, *BY_JOB), targets=tag("Targets", tag("Target", *priors)))
    result = read(document(model), WITH_CASUAL, "pmml", favourable="good")
    assert result.h(pd.concat([person(job="casual"), person(income=None)])) == pytest.approx([0.6, 0.6])
    assert result.classifier.kind == "ensemble"


@pytest.mark.parametrize(
    ("strategy", "no_income", "neither"),
    [
        # Branches weigh as their own records do: 60 low incomes and 40 high ones.
        ("weightedConfidence", 0.6 * 0.2 + 0.4 * 0.7, 0.6 * 0.2 + 0.4 * (0.75 * 0.9 + 0.25 * 0.7)),
        # The records of the leaves that are reached are pooled.
        ("aggregateNodes", (12 + 7) / (60 + 10), (12 + 27 + 7) / 100),
    ],
)
def test_strategies_that_average_over_branches(strategy, no_income, neither):
    model = tree(node(LOW, 12, 48), node(HIGH, 34, 6, *BY_JOB), missingValueStrategy=strategy)
    people = pd.concat([person(), person(job=None), person(None, job="owner"), person(None, job=None)])
    assert read(document(model), BOOK, "pmml", favourable="good").h(people) == pytest.approx(
        [0.9, 0.85, no_income, neither]
    )


def test_a_predicted_class_that_differs_from_the_decision_is_reported():
    file = document(
        tree(
            node(LOW, 4, 6),
            node(HIGH, 8, 2, node(where("job", "equal", "owner"), 7, 3, score="bad"), node("<True/>", 6, 4)),
        )
    )
    with pytest.raises(InputError, match="does not follow its probabilities"):
        read(file, BOOK, "pmml", favourable="good")
    result = read(file, BOOK, "pmml", favourable="good", threshold=0.5)
    owners = int(((BOOK.income > 25000) & (BOOK.job == "owner")).sum())
    counts = {"rows": 200, "approved_only_here": owners, "approved_only_there": 0, "by_threshold": False}
    assert result.report["checked_against_predictions"] == counts
    assert f"approves {owners} that it denies" in result.warnings[0]

    result = read(document(tree(node(LOW, 4, 6), node(HIGH, 8, 2))), BOOK, "pmml", favourable="good", threshold=0.3)
    assert result.report["checked_against_predictions"]["by_threshold"]
    assert result.report["checked_against_predictions"]["approved_only_here"] == (BOOK.income <= 25000).sum()


def test_the_functions_that_sas_defines():
    cut = tag(
        "Apply",
        tag("FieldRef", field="AnyCInput"),
        tag("Constant", 1),
        tag("Constant", "FMTWIDTH"),
        function="substring",
    )
    body = tag("Apply", tag("Apply", cut, function="uppercase"), function="trimBlanks")
    parameters = tag("ParameterField", name="FMTWIDTH"), tag("ParameterField", name="AnyCInput")
    call = tag("Apply", tag("Constant", 3), tag("FieldRef", field="job"), function="SAS-EM-String-Normalize")
    definitions = tag("DefineFunction", *parameters, body, name="SAS-EM-String-Normalize", dataType="string")
    definitions += tag("DerivedField", call, name="short", optype="categorical", dataType="string")
    definitions += tag("DerivedField", tag("Apply", function="formatDatetime"), name="never read", dataType="string")
    model = regression(tag("CategoricalPredictor", name="short", value="OWN", coefficient=25))
    result = read(document(model, definitions), BOOK, "pmml", cutoff=610)
    assert result.points(pd.concat([person(), person(job="owner")])) == pytest.approx([600, 625])


def test_an_early_model_in_a_chain_may_classify_something_else():
    first = tree(node(LOW, 1, 9), node(HIGH, 9, 1)).replace("good", "prime").replace("bad", "near")
    first = first.replace("</MiningSchema>", "</MiningSchema>" + tag("Output", tag("OutputField", name="band")))
    second = tree(node(where("band", "equal", "prime"), 8, 2), node("<True/>", 3, 7))
    second = second.replace("<MiningSchema>", "<MiningSchema>" + tag("MiningField", name="band"))
    chain = tag(
        "Segmentation", *(tag("Segment", "<True/>", m) for m in (first, second)), multipleModelMethod="modelChain"
    )
    result = read(
        document(tag("MiningModel", SCHEMA, chain, functionName="classification")), BOOK, "pmml", favourable="good"
    )
    assert result.h(pd.concat([person(), person(20000)])) == pytest.approx([0.8, 0.3])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            tree(node(LOW, 1, 9), node(HIGH, 9, 1), missingValueStrategy="guess"),
            'missingValueStrategy="guess" in a TreeModel',
        ),
        (regression(normalizationMethod="tanh"), 'normalizationMethod="tanh" in a RegressionModel'),
        (regression().replace('name="debt"', 'name="debt" usageType="group"'), 'usageType="group" in a MiningField'),
        (
            tag("GeneralRegressionModel", SCHEMA, functionName="regression", trialsVariable="debt"),
            "trialsVariable in a",
        ),
        (tag("NeuralNetwork", SCHEMA, functionName="regression", **{"x-leakage": 0.1}), "leakage in a NeuralNetwork"),
        (tree(node(LOW, 1, 9, tag("Regression"))), "uses Regression,"),
    ],
    ids=range(6),
)
def test_what_is_not_honoured_is_refused_by_name(model, message):
    with pytest.raises(InputError, match=message):
        read(document(model), BOOK, "pmml", cutoff=1)


def test_an_attribute_that_the_standard_lacks_and_a_range_that_plans_may_leave_are_named():
    interval = tag("Interval", closure="closedClosed", leftMargin=0, rightMargin=80000)
    file = document(regression(boost=2)).replace(b'dataType="double">', f'dataType="double">{interval}'.encode(), 1)
    result = read(file, BOOK, "pmml", {"income": {"actionable": True, "max": 90000}}, cutoff=600)
    assert "RegressionModel boost" in result.warnings[0]
    assert "'income' outside 0 to 80000 invalid" in result.warnings[1]

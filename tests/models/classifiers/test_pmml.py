"""PMML from real exporters, against the scores of an independent evaluator."""

import re

import numpy as np
import pytest

from models.classifiers.pmml.evaluation import Document
from models.errors import InputError
from tests.models.classifiers.exported import BOOK, SCORES, exported
from tests.models.classifiers.support import read

PROBABILITIES = {
    "nyoka_forest": "ensemble",
    "nyoka_lightgbm": "ensemble",
    "nyoka_logistic": "network",
    "sklearn2pmml_boosting": "ensemble",
    "sklearn2pmml_derived": "network",
    "sklearn2pmml_forest": "ensemble",
    "sklearn2pmml_isotonic": "blend",
    "sklearn2pmml_lightgbm": "ensemble",
    "sklearn2pmml_logistic": "network",
    "sklearn2pmml_mlp": "network",
    "sklearn2pmml_ratio": "pmml",
    "sklearn2pmml_sigmoid": "blend",
    "sklearn2pmml_three_classes": "ensemble",
    "sklearn2pmml_tree": "ensemble",
    "sklearn2pmml_xgboost": "ensemble",
    "written_glm": "network",
    "written_tree": "ensemble",
}
POINTS = {
    "optbinning": "network",
    "sklearn2pmml_linear_points": "network",
    "sklearn2pmml_tree_points": "ensemble",
    "written_scaled": "network",
    "written_scorecard": "network",
    "written_segments": "pmml",
}


def pmml(name, frame=BOOK, edit=("", ""), **classifier):
    return read(exported(f"{name}.pmml").decode().replace(*edit).encode(), frame, "pmml", **classifier)


@pytest.mark.parametrize(("name", "favourable"), [(name, position % 2) for position, name in enumerate(PROBABILITIES)])
def test_probabilities(name, favourable):
    favourable = favourable or int(name.endswith("three_classes"))
    result, theirs = pmml(name, favourable=favourable), SCORES[f"{name}.pmml"].dropna()
    assert len(theirs) > 300
    result.agrees(BOOK.loc[theirs.index], theirs.to_numpy() if favourable else 1 - theirs.to_numpy())
    assert result.classifier.kind == PROBABILITIES[name]


@pytest.mark.parametrize("name", POINTS)
def test_points(name):
    theirs = SCORES[f"{name}.pmml"].to_numpy()
    result = pmml(name, cutoff=(cutoff := round(np.median(theirs))))
    assert result.points(BOOK) == pytest.approx(theirs, abs=2e-3)
    assert result.approves(BOOK).tolist() == (theirs >= cutoff).tolist()
    assert result.classifier.kind == POINTS[name]


def test_a_regression_needs_a_cutoff():
    with pytest.raises(InputError, match="If it gives points, set `cutoff`"):
        pmml("written_scorecard")


def test_a_threshold_in_an_output_field_decides():
    result = pmml("sklearn2pmml_threshold", favourable=1)
    assert result.classifier.threshold == 0.8
    assert result.approves(BOOK).tolist() == (SCORES["sklearn2pmml_threshold.pmml"] >= 0.8).tolist()


def test_several_scores_are_asked_about():
    output = '<OutputField name="shifted" feature="transformedValue" optype="continuous" dataType="double">'
    added = (
        f'{output}<Apply function="+"><FieldRef field="score"/><Constant>9</Constant></Apply></OutputField></Output>'
    )
    with pytest.raises(InputError, match=r'"output": "total" or "output": "shifted"'):
        pmml("written_scorecard", edit=("</Output>", added), cutoff=600)
    result = pmml("written_scorecard", edit=("</Output>", added), cutoff=600, output="shifted")
    assert result.points(BOOK) == pytest.approx(SCORES["written_scorecard.pmml"] + 9)


def test_a_category_that_only_the_file_knows_is_not_scored_as_an_unseen_one():
    result = pmml("written_scorecard", cutoff=600)
    owner, boater, other = (result.points(BOOK[:1].assign(housing=word))[0] for word in ("own", "house boat", "tent"))
    assert (boater, other) == pytest.approx((owner, owner - 35))
    assert not pmml("written_glm").classifier.accepts_unseen(result.classifier.schema.find("housing"))


def test_an_applicant_who_gets_no_prediction_is_never_approved():
    file = exported("written_scorecard.pmml").decode()
    test = '<SimplePredicate field="months" operator="equal" value="24"/>'
    gap = f'<CompoundPredicate booleanOperator="xor"><True/>{test}</CompoundPredicate>'
    file = file.replace('<Attribute partialScore="5"><True/>', f'<Attribute partialScore="5">{gap}')
    result = read(
        file.encode(),
        BOOK.assign(housing=BOOK.housing.replace("rent", "own").mask(BOOK.index < 50, "rent")),
        "pmml",
        cutoff=400,
    )
    renters = BOOK[:2].assign(housing="rent", months=[23, 24])
    assert result.approves(renters).tolist() == [True, False]


def test_the_files_own_verification_records_are_checked():
    with pytest.raises(InputError, match="own verification records"):
        read(
            re.sub(rb'intercept="[^"]*"', b'intercept="3"', exported("sklearn2pmml_logistic.pmml"), count=1),
            BOOK,
            "pmml",
        )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("<PMML ", '<!DOCTYPE PMML [<!ENTITY own "own">]><PMML '), "DOCTYPE, which could define XML entities"),
        (("GeneralRegressionModel", "SupportVectorMachineModel"), "uses a SupportVectorMachineModel.*own format"),
        (("NormContinuous", "Lag"), "uses Lag"),
        (('"logit"', '"oddspower"'), "link or activation oddspower"),
        (("</PMML>", ""), "PMML cannot read the file"),
        (('field="income"', 'field="scaled"'), "cannot score"),
        (("PMML", "html"), "holds <html>"),
    ],
    ids=range(7),
)
def test_what_is_refused_is_named(edit, message):
    with pytest.raises(InputError, match=message):
        pmml("written_glm", edit=edit)


def test_a_target_that_evaluators_treat_differently_is_refused():
    edit = "<Segmentation", '<Targets><Target rescaleFactor="2"/></Targets><Segmentation'
    with pytest.raises(InputError, match="rescaled Target over selectFirst"):
        pmml("written_segments", edit=edit, cutoff=20)


def test_utf16_reads_the_same():
    text = exported("written_glm.pmml").decode().replace("UTF-8", "UTF-16")
    inputs = {"income": np.array([2e4]), "debt": np.array([np.nan]), "housing": np.array(["own"], object)}
    assert Document(text.encode("utf-16")).scores(inputs)[0, 1] == pytest.approx(1 / (1 + np.exp(-0.75)))

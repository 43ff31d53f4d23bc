"""EBMs, statsmodels logits, toad's tables and MLflow models, against the scores of the libraries that wrote them."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from models.errors import InputError
from models.importers.file_kind import kind_of
from models.importers.objects import classifier_file
from models.importers.sandbox import describe_classifier
from tests.models.classifiers.exported import FOLDER, exported
from tests.models.classifiers.support import read

SCORES = pd.read_csv(FOLDER / "additive.csv.xz")
BOOK = SCORES[["income", "debt", "months", "housing", "grade", "phone"]]


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "favourable", "stored_as"),
    [("ebm_main", 1, "network"), ("ebm_pairs", 1, "ensemble"), ("ebm_classes", "good", "network")],
)
def test_an_ebm_scores_as_interpret_does(name, favourable, stored_as):
    file = exported(f"{name}.json")
    assert kind_of(file) == "ebm"
    result = read(file, BOOK, "ebm", favourable=favourable)
    result.agrees(BOOK, SCORES[name])
    assert (result.classifier.kind, result.warnings) == (stored_as, [])
    assert result.classifier.accepts_unseen(result.classifier.schema.find("housing"))


def test_an_ebm_of_points_with_a_flag_that_the_spec_calls_a_category():
    result = read(exported("ebm_points.json"), BOOK, "ebm", {"phone": {"type": "categorical"}}, cutoff=600)
    assert result.points(BOOK) == pytest.approx(SCORES.ebm_points, abs=1e-3)


def test_an_ebm_in_another_form_is_not_called_damaged():
    with pytest.raises(InputError, match="lacks 'outputs', so it is in a form that is not read"):
        read(b'{"version": "1.0", "ebm": {"intercept": [0.1], "features": [], "terms": []}}', BOOK, "ebm")


@pytest.mark.parametrize("name", ["statsmodels_formula", "statsmodels_dummies"])
def test_a_logits_coefficients_score_as_statsmodels_does(name):
    file = exported(f"{name}.csv")
    assert kind_of(file) == "statsmodels"
    theirs = SCORES[name].dropna()
    result = read(file, BOOK.assign(score=SCORES[name]), "statsmodels", favourable=1, reference_scores="score")
    result.agrees(BOOK.loc[theirs.index], theirs)
    assert result.warnings == []
    # A formula scores no blank category, where one-hot columns are all 0 for it.
    assert result.classifier.accepts_missing(result.classifier.schema.find("housing")) == name.endswith("dummies")


def test_a_number_that_a_logit_takes_as_a_factor_is_not_its_reference_level_between_the_levels():
    book = BOOK.assign(months=np.where(BOOK.months > 30, 60, 12))
    result = read(b",0\nIntercept,1.0\nC(months)[T.60],-2.0\n", book, "statsmodels", favourable=1)
    result.agrees(book[:3].assign(months=[12, 59, 60]), 1 / (1 + np.exp([-1, 1, 1])))
    assert "takes only certain values of 'months'" in result.warnings[1]


def test_a_heading_in_a_table_of_points_is_no_total():
    card = "Variable,Bin,Points\nmonths,<30,5\nmonths,>=30,35\nTotal debt,,\n,<1000,20\n,>=1000,10\n,Missing,0"
    book = BOOK.rename(columns={"debt": "Total debt"})
    person = book[:1].assign(months=30, **{"Total debt": 5})
    assert read(card.encode(), book, "scorecard", cutoff=50).points(person) == pytest.approx([55])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("income:months", "is an interaction"),
        ("C(grade)[T.2]:months", "is an interaction"),
        ("C(grade)[T.2]:housing[T.own]", "is an interaction"),
        ('"bs(income, df=3)[0]"', "cannot be computed from its name"),
        ('"C(grade, Sum)[S.1]"', "cannot be computed from its name"),
        ("housing[T.boat]", "'housing' = 'boat', which the data lacks"),
    ],
)
def test_a_term_that_a_name_does_not_settle_is_refused(term, message):
    with pytest.raises(InputError, match=message):
        read(f",0\nIntercept,1.5\n{term},0.25\n".encode(), BOOK, "statsmodels")


def test_toads_table_scores_as_toad_does():
    result = read(exported("toad.csv"), BOOK, "scorecard", cutoff=480)
    assert result.points(BOOK) == pytest.approx(SCORES.toad, abs=1e-4)


def test_toads_numbered_bins_and_a_blank_among_categories():
    card = "name,value,score\nmonths,00.[-inf ~ -5),1\nmonths,01.[-5 ~ 30),5\nmonths,02.[30 ~ inf),35\n"
    card += 'housing,"rent,nan",20\nhousing,else,45'
    people = BOOK[:3].assign(months=[29, 30, 30], housing=["rent", None, "own"])
    assert read(card.encode(), BOOK, "scorecard", cutoff=50).points(people) == pytest.approx([25, 55, 80])


@pytest.mark.parametrize(("flavour", "kind"), [("sklearn", "skops"), ("xgboost", "xgboost")])
def test_an_mlflow_model_is_read_as_the_file_in_it(flavour, kind, tmp_path):
    file = exported(f"mlflow_{flavour}.zip")
    zipfile.ZipFile(io.BytesIO(file)).extractall(tmp_path)
    assert kind_of(file) == kind
    assert classifier_file(tmp_path / flavour, {}) == classifier_file(file, {})
    read(file, BOOK, kind, favourable=1).agrees(BOOK, SCORES[f"mlflow_{flavour}"])


def test_the_service_describes_a_zipped_mlflow_model():
    assert describe_classifier(exported("mlflow_xgboost.zip"))["inputs"] == ["income", "months"]


def flavoured(flavour, key, name):
    return f"flavors:\n  python_function:\n    loader_module: x\n  {flavour}:\n    {key}: {name}\nmodel_id: null\n"


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (zipped({"MLmodel": flavoured("sklearn", "pickled_model", "model.pkl"), "model.pkl": "x"}), "holds a pickle"),
        (zipped({"MLmodel": flavoured("xgboost", "data", "m"), "m": b"\x80\x04\x95"}), "is a pickle"),
        (zipped({"MLmodel": flavoured("h2o", "data", "model.h2o")}), "flavour 'h2o', which is not read"),
        (zipped({"MLmodel": flavoured("xgboost", "data", "../model.ubj")}), "lacks its file"),
        (zipped({"a/MLmodel": "", "b/MLmodel": ""}), "holds 2 MLflow models"),
        (zipped({"model.ini": "", "trees/t00_000.bin": ""}), "not read. The file is an H2O MOJO"),
        (zipped({"notes.txt": ""}), "a zip archive, but no MLflow model or skops file"),
        (b"binf" + bytes(200), "legacy binary format"),
        (np.float32(0.5).tobytes() + bytes(132) + b"\x0f" + bytes(7) + b"binary:logistic", "legacy binary format"),
        (b'[\n  { "nodeid": 0, "depth": 0}]', "a dump of XGBoost's trees"),
        (b'{"graph": {"nodes": ["income"]}}', "a spec, which belongs in the part `spec`"),
    ],
    ids=range(11),
)
def test_what_is_not_read_is_named(file, message):
    with pytest.raises(InputError, match=message):
        classifier_file(file, {})


def test_a_folder_that_is_no_mlflow_model_is_named(tmp_path):
    with pytest.raises(InputError, match="is a folder, and not an MLflow model"):
        classifier_file(tmp_path, {})

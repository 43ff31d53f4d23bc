"""Files that older libraries wrote, and models that are refused for what they are."""

import numpy as np
import pandas as pd
import pytest
import xgboost
from sklearn.base import BaseEstimator, ClassifierMixin

from models.errors import InputError
from tests.models.classifiers.exported import exported
from tests.models.classifiers.support import loan_book, read

BOOK = pd.DataFrame({"income": np.arange(20.0, 70), "years": np.r_[np.arange(40) % 30, [-999] * 10]})
PEOPLE = pd.DataFrame({"income": [35, 35, 35, 50], "years": [-999, np.nan, 0, 20]})


def test_xgboost_1_keeps_its_own_missing_value():
    file, spec = exported("xgboost17_missing.json"), {"inputs": list(BOOK), "favourable": 1}
    result = read(file, BOOK, "xgboost", **spec)
    result.agrees(PEOPLE, [0.7181057, 0.7181057, 0.1948985, 0.6712611])  # by XGBoost 1.7.6
    assert result.warnings == []
    assert "saved with `missing` = -999" in read(file, BOOK, "xgboost", missing=0, **spec).warnings[0]
    relabelled = file.replace(b'classes_\\": [0, 1]', b'classes_\\": [1, 2]')
    assert "fitted on the labels 1, 2" in read(relabelled, BOOK, "xgboost", **spec).warnings[0].replace(" and", ",")


def test_a_skops_file_that_is_too_old_says_so():
    with pytest.raises(InputError, match=r"^classifier: The skops file was saved by scikit-learn 1\.2\.2"):
        read(exported("sklearn12_forest.skops"), BOOK, "skops", inputs=list(BOOK))


def test_multi_output_trees_are_named():
    model = xgboost.XGBClassifier(n_estimators=1, multi_strategy="multi_output_tree", n_jobs=1)
    with pytest.raises(InputError, match="multi-output trees"):
        read(bytes(model.fit(BOOK, np.arange(50) % 3).get_booster().save_raw("json")), BOOK, "xgboost")


class TakesText(ClassifierMixin, BaseEstimator):
    def fit(self, frame):
        self.classes_, self.feature_names_in_ = np.array([0, 1]), np.array(frame.columns, object)
        return self

    def predict_proba(self, frame):
        chance = 0.2 + 0.6 * (frame["housing"] == "own").to_numpy(float)
        return np.c_[1 - chance, chance]

    def predict(self, frame):
        return self.predict_proba(frame).argmax(axis=1)


def test_an_unknown_estimator_that_takes_text_is_refused_for_what_it_is():
    frame = loan_book(60)[0][["housing", "net income"]]
    with pytest.raises(InputError, match=r"cannot be stored.*TakesText"):
        read(TakesText().fit(frame), frame, "skops")

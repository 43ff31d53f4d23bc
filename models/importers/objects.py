"""Takes the classifier that a Python caller passes: a path, a file's bytes or the fitted object.

An object is the caller's own, so it is converted as it stands, in this process, with any custom steps that it has.
"""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from models.errors import InputError
from models.importers.file_kind import MAX_FILE_BYTES, check_file, kind_of, unwrapped
from models.importers.loaded import LoadedModel
from models.importers.mlflow_archive import from_folder

ClassifierSource: TypeAlias = bytes | LoadedModel


def classifier_file(classifier: Any, section: dict[str, Any]) -> tuple[ClassifierSource, dict[str, Any]]:
    """What `build_classifier` takes, and the spec's `classifier` section with its `kind`."""
    if isinstance(classifier, str | PathLike | bytes):
        file = unwrapped(classifier if isinstance(classifier, bytes) else _file_at(Path(classifier)))
        if "kind" not in section:
            check_file(None, file)
        return file, {"kind": kind_of(file), **section}
    source = _loaded(classifier)
    return source, {**section, "kind": kind_of(source) if isinstance(source, bytes) else source.kind}


def _file_at(path: Path) -> bytes:
    return from_folder(path, MAX_FILE_BYTES) if path.is_dir() else path.read_bytes()


def _loaded(model: Any) -> ClassifierSource:
    """Each format is imported only when met, since it loads its library, which may not be installed."""
    library, name = type(model).__module__.partition(".")[0], type(model).__name__
    if (library, name) == ("xgboost", "Booster"):
        from models.importers.formats.xgboost_file import XGBoostModel

        return XGBoostModel(model)
    if (library, name) == ("lightgbm", "Booster"):
        from models.importers.formats.lightgbm_file import LightGBMModel

        return LightGBMModel(model)
    if library == "catboost":
        from models.importers.formats.catboost_file import CatBoostModel

        return CatBoostModel(model)
    if (library, name) == ("optbinning", "Scorecard"):
        from models.importers.formats.optbinning_object import OptbinningScorecard

        return OptbinningScorecard(model)
    if library == "interpret" and hasattr(model, "term_scores_"):
        from models.importers.formats.ebm_file import EbmModel

        with warnings.catch_warnings(action="ignore"):  # that its JSON may change
            return EbmModel(model.to_jsonable(detail="minimal"), model)
    if library == "statsmodels" and hasattr(model, "params"):
        from models.importers.formats.statsmodels_file import FittedResults

        return FittedResults(model)
    if name == "ModelProto":
        return model.SerializeToString()
    if hasattr(model, "to_csv"):  # a table of points
        return model.to_csv(index=any(model.index.names)).encode()
    if not hasattr(model, "predict"):
        raise InputError(
            f"classifier: a {name} is no model that can be read. Pass a fitted one of scikit-learn, XGBoost, LightGBM, "
            "CatBoost, InterpretML, statsmodels or optbinning, or export it to ONNX or PMML."
        )
    from models.importers.formats.skops_file import Estimator

    return Estimator(model)

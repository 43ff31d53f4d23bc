"""Tells from its first bytes whether a file can be what the spec says it is, without opening it."""

import codecs
import re

from models.errors import InputError, TooLargeError
from models.importers.mlflow_archive import from_archive, is_mlflow_archive, members_of
from models.spec.classifier import LIBRARIES

MAX_FILE_BYTES = 256 << 20

EXPORT_LINES = {
    "onnx": 'Path("model.onnx").write_bytes(skl2onnx.to_onnx(model, X[:1]).SerializeToString())',
    "xgboost": 'model.save_model("model.json")',
    "lightgbm": 'model.booster_.save_model("model.txt")',
    "skops": 'skops.io.dump(model, "model.skops")',
    "pmml": 'sklearn2pmml.sklearn2pmml(model, "model.pmml")',
    "catboost": 'model.save_model("model.cbm")',
    "ebm": 'model.to_json("ebm.json")',
    "statsmodels": 'model.params.to_csv("coefficients.csv")',
    "scorecard": 'scorecard.table().to_csv("points.csv")',
}
# Pickle's protocols 2 to 5, then 0 and 1, then the compressors that joblib wraps it in.
_PICKLE = re.compile(
    rb"\x80[\x02-\x05]|c[\w.]+\n\w+\n|\x78[\x01\x5e\x9c\xda]|BZh|\xfd7zXZ|\x5d\x00\x00|\x04\x22\x4d\x18|ZF0x"
)
_STARTS = {
    "catboost": re.compile(rb'CBM1|\s*\{\s*"(ctr_data|features_info|model_info|oblivious_trees|scale_and_bias)"'),
    "ebm": re.compile(rb'\s*\{\s*("version":\s*"[^"]*",\s*)?"ebm"'),
    "xgboost": re.compile(rb"\s*\{"),
    "statsmodels": re.compile(rb'(,\w*\r?\n[^\n]+|"?(Intercept|const)"?),-?\d[\d.e+-]*\r?\n'),
    "pmml": re.compile(rb"\s*<|\xff\xfe<\x00|\xfe\xff\x00<"),
    "lightgbm": re.compile(rb"\s*tree\r?\n"),
    "skops": re.compile(rb"PK\x03\x04"),
    "onnx": re.compile(rb"\x08[\x01-\x7f]"),
}
# Formats that are not read: how each begins, and what to send instead.
_NOT_READ = {
    re.compile(rb"binf|(?s:.{136})[\x01-\x20]\x00{7}(binary|reg|multi|rank|count):"): (
        "in XGBoost's legacy binary format. Load it with the XGBoost that wrote it, and export it with: "
        + EXPORT_LINES["xgboost"]
    ),
    re.compile(rb'booster\[0\]|0:\[|\s*\[\s*"?\{\s*\\?"nodeid'): (
        f"a dump of XGBoost's trees, which lacks the base score. Export the model with: {EXPORT_LINES['xgboost']}"
    ),
    re.compile(rb'\s*\{\s*"name":\s*"tree"'): (
        f"a dump of LightGBM's trees, which it cannot load. Export the model with: {EXPORT_LINES['lightgbm']}"
    ),
    re.compile(rb"\x89HDF"): "an HDF5 file, as Keras writes. Export the model to ONNX.",
    re.compile(rb"RDX\d\n|X\n\x00\x00\x00"): "an object saved by R. Export the model to PMML.",
}
# Zip archives that are not read, by a member's name.
_ARCHIVES_NOT_READ = {
    "model.ini": "an H2O MOJO. Convert it to PMML or ONNX.",
    "model.weights.h5": "a Keras model. Export it to ONNX.",
}
_SPEC = re.compile(rb'\s*\{\s*"(graph|features|classifier|label)"')
_POINTS_HEADER = re.compile(rb"(?i)[,;\t|][^\n,;\t|]*(points?|score)|(points?|score)\W?[,;\t|]")
_START_BYTES = 2048
_LISTING_BYTES = 1 << 16


def unwrapped(file: bytes) -> bytes:
    """The model's own file, where `file` is a zipped MLflow model."""
    return from_archive(file, MAX_FILE_BYTES) if len(file) <= MAX_FILE_BYTES and is_mlflow_archive(file) else file


def check_file(expected: str | None, file: bytes) -> None:
    """Raises unless `file` can be of the kind `expected`, or of any kind if that is None."""
    kind = expected or "skops"
    export = f"Export it with: {EXPORT_LINES[kind]}"
    if len(file) > MAX_FILE_BYTES:
        raise TooLargeError(f"classifier: the file is larger than {MAX_FILE_BYTES >> 20} MiB, the limit.")
    if not (file := unwrapped(file)):
        raise InputError(f"classifier: the file is empty. {export}")
    if is_pickle(file):
        # The module that a pickle imports first tells which export suits it.
        meant = next((name for name in ("xgboost", "lightgbm", "catboost") if name.encode() in file[:64]), None)
        meant = meant or ("skops" if b"sklearn" in file[:64] and kind != "onnx" else kind)
        raise InputError(
            "classifier: the file is a pickle, which can run any code and so is never opened. "
            f"Send kind {meant}, exported with: {EXPORT_LINES[meant]}"
        )
    if file.startswith(b"\x1f\x8b"):
        raise InputError(f"classifier: the file is compressed, or a compressed pickle, which is never opened. {export}")
    if what := _not_read(file):
        raise InputError(f"classifier: the format is not read. The file is {what}")
    found = kind_of(file)
    if expected == "scorecard" and found is None:  # the table's reader says what it lacks
        return
    if found is None:
        saved_by = LIBRARIES[kind] if expected else f"any of {', '.join(LIBRARIES.values())}, or a table of points"
        raise InputError(f"classifier: the file is not a model saved by {saved_by}. {export}")
    if expected and found != kind:
        raise InputError(
            f"classifier.kind: it says {kind}, but the file looks like {found}. Change `kind`, or send the right file. "
            f"{export}"
        )


def _not_read(file: bytes) -> str | None:
    start = file[:_START_BYTES].removeprefix(codecs.BOM_UTF8)
    if _SPEC.match(start):
        return "a spec, which belongs in the part `spec`."
    if start.startswith(b"PK\x03\x04") and (members := members_of(file)):
        if "schema.json" in members or any(name.startswith("xl/workbook.") for name in members):
            return None
        known = (_ARCHIVES_NOT_READ.get(name.rpartition("/")[2]) for name in members)
        return next(filter(None, known), "a zip archive, but no MLflow model or skops file. Send the model's own file.")
    return next((what for form, what in _NOT_READ.items() if form.match(start)), None)


def is_pickle(file: bytes) -> bool:
    # torch.save writes a zip archive around a pickle.
    return bool(_PICKLE.match(file)) or (file.startswith(b"PK") and b"data.pkl" in file[:300])


def kind_of(file: bytes) -> str | None:
    """The spec's `kind` for this file, if it has one."""
    file = unwrapped(file)
    start = file[:_START_BYTES].removeprefix(codecs.BOM_UTF8)
    kind = next((kind for kind, pattern in _STARTS.items() if pattern.match(start)), None)
    # Both are zip archives, which list their members at the end.
    if kind == "skops" and b"xl/workbook." in file[-_LISTING_BYTES:]:
        return "scorecard"
    return kind or ("scorecard" if _POINTS_HEADER.search(start.replace(b"\0", b"")) else None)

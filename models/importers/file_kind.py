"""Tells from its first bytes whether a file can be what the spec says it is, without opening it."""

import codecs
import re

from models.errors import InputError, TooLargeError
from models.spec.classifier import LIBRARIES

MAX_FILE_BYTES = 256 << 20

EXPORT_LINES = {
    "onnx": 'Path("model.onnx").write_bytes(skl2onnx.to_onnx(model, X[:1]).SerializeToString())',
    "xgboost": 'model.save_model("model.json")',
    "lightgbm": 'model.booster_.save_model("model.txt")',
    "skops": 'skops.io.dump(model, "model.skops")',
    "pmml": 'sklearn2pmml.sklearn2pmml(model, "model.pmml")',
    "catboost": 'model.save_model("model.cbm")',
    "scorecard": 'scorecard.table().to_csv("points.csv")',
}
# Pickle's protocols 2 to 5, then 0 and 1, then the compressors that joblib wraps it in.
_PICKLE = re.compile(
    rb"\x80[\x02-\x05]|c[\w.]+\n\w+\n|\x78[\x01\x5e\x9c\xda]|BZh|\xfd7zXZ|\x5d\x00\x00|\x04\x22\x4d\x18|ZF0x"
)
_STARTS = {
    "catboost": re.compile(rb'CBM1|\s*\{\s*"(ctr_data|features_info|model_info|oblivious_trees|scale_and_bias)"'),
    "xgboost": re.compile(rb"\s*\{"),
    "pmml": re.compile(rb"\s*<|\xff\xfe<\x00|\xfe\xff\x00<"),
    "lightgbm": re.compile(rb"\s*tree\r?\n"),
    "skops": re.compile(rb"PK\x03\x04"),
    "onnx": re.compile(rb"\x08[\x01-\x7f]"),
}
_POINTS_HEADER = re.compile(rb"(?i)[,;\t|][^\n,;\t|]*(points?|score)|(points?|score)\W?[,;\t|]")
_START_BYTES = 2048
_LISTING_BYTES = 1 << 16


def check_file(expected: str | None, file: bytes) -> None:
    """Raises unless `file` can be of the kind `expected`, or of any kind if that is None."""
    kind = expected or "skops"
    export = f"Export it with: {EXPORT_LINES[kind]}"
    if len(file) > MAX_FILE_BYTES:
        raise TooLargeError(f"classifier: the file is larger than {MAX_FILE_BYTES >> 20} MiB, the limit.")
    if not file:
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


def is_pickle(file: bytes) -> bool:
    # torch.save writes a zip archive around a pickle.
    return bool(_PICKLE.match(file)) or (file.startswith(b"PK") and b"data.pkl" in file[:300])


def kind_of(file: bytes) -> str | None:
    """The spec's `kind` for this file, if it has one."""
    start = file[:_START_BYTES].removeprefix(codecs.BOM_UTF8)
    kind = next((kind for kind, pattern in _STARTS.items() if pattern.match(start)), None)
    # Both are zip archives, which list their members at the end.
    if kind == "skops" and b"xl/workbook." in file[-_LISTING_BYTES:]:
        return "scorecard"
    return kind or ("scorecard" if _POINTS_HEADER.search(start.replace(b"\0", b"")) else None)

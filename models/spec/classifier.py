"""The spec's `classifier` section."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Discriminator, Field, Tag, model_validator

from models.spec.document import Document, Name, Value

MAX_BINS = 1000
MAX_INPUTS = 5000
MAX_REFERENCES = 1000

Kind: TypeAlias = Literal[
    "logistic",
    "mlp",
    "forest",
    "boosting",
    "scorecard",
    "onnx",
    "xgboost",
    "lightgbm",
    "skops",
    "pmml",
    "catboost",
    "ebm",
    "statsmodels",
]
TRAINED = ("logistic", "mlp", "forest", "boosting")
LIBRARIES = {
    "onnx": "ONNX",
    "xgboost": "XGBoost",
    "lightgbm": "LightGBM",
    "skops": "skops",
    "pmml": "PMML",
    "catboost": "CatBoost",
    "ebm": "InterpretML",
    "statsmodels": "statsmodels",
}
UPLOADED = tuple(LIBRARIES)
# h is within this of the lender's own score.
AGREEMENT = 1e-5

Number: TypeAlias = Annotated[float, Field(ge=-1e18, le=1e18)]


class Bin(Document):
    """A row of a scorecard: a range, a group of categories or the unknown value, and the points that it earns."""

    points: Number
    at_least: Number | None = None
    """The range's lower end, included. With no lower end, a range starts where the one before it stops."""
    above: Number | None = None
    """The range's lower end, left out."""
    below: Number | None = None
    """The range's upper end, left out. With no upper end, a range stops where the one after it starts."""
    at_most: Number | None = None
    """The range's upper end, included."""
    values: list[Value] | None = Field(default=None, min_length=1, max_length=MAX_BINS)
    """The categories in the bin, or special numbers that take it whatever the ranges say."""
    missing: bool = False
    """Whether an unknown value falls in this bin."""

    @property
    def has_ends(self) -> bool:
        return any(end is not None for end in (self.at_least, self.above, self.below, self.at_most))

    @model_validator(mode="after")
    def _one_of_each_end(self) -> Self:
        if None not in (self.at_least, self.above) or None not in (self.below, self.at_most):
            raise ValueError("a bin has one lower end (`at_least` or `above`) and one upper end (`below` or `at_most`)")
        return self


def _form(value: Any) -> str:
    return "list" if isinstance(value, list) else "object" if isinstance(value, dict) else "single"


# Told apart by their JSON type, so that an error speaks only of the form that was meant.
Term: TypeAlias = Annotated[
    Annotated[Number, Tag("single")]
    | Annotated[dict[str, Number], Field(max_length=MAX_BINS), Tag("object")]
    | Annotated[list[Bin], Field(min_length=1, max_length=MAX_BINS), Tag("list")],
    Discriminator(_form),
]


class Reference(Document):
    """An applicant, and the score that the lender's own system gives them."""

    applicant: dict[Name, Value | None]
    h: Number | None = None
    """The probability of the favourable outcome."""
    points: Number | None = None
    """In place of `h`, where the classifier has a `cutoff`."""

    @model_validator(mode="after")
    def _one_score(self) -> Self:
        if (self.h is None) == (self.points is None):
            raise ValueError("a reference has either `h` or `points`")
        return self


References: TypeAlias = Annotated[
    Annotated[Name, Tag("column")]
    | Annotated[list[Reference], Field(min_length=1, max_length=MAX_REFERENCES), Tag("list")],
    Discriminator(lambda value: "list" if isinstance(value, list) else "column"),
]

_KINDS_OF_FIELD = {
    "inputs": (*TRAINED, *UPLOADED),
    "favourable": UPLOADED,
    "codes": UPLOADED,
    "reference_scores": ("scorecard", *UPLOADED),
    "missing": UPLOADED,
    "rounds": ("xgboost",),
    "output": ("pmml",),
    "intercept": ("scorecard",),
    "terms": ("scorecard",),
}


class ClassifierSpec(Document):
    """The model that decides: trained here from the label, written as a scorecard, or uploaded as a file."""

    kind: Kind = "logistic"
    threshold: float = Field(default=0.5, gt=0, lt=1)
    """h at or above this is an approval. When absent, a file that holds a threshold decides by its own."""
    inputs: list[Name] | None = Field(default=None, min_length=1, max_length=MAX_INPUTS)
    """A file's columns in order, where it does not name them; or the features that a model trained here may score."""
    favourable: Value | None = None
    """The file's class that means the good outcome."""
    codes: dict[Name, dict[str, Number]] | None = None
    """The number that stands for each category of a feature, where the file takes numbers and does not say which."""
    missing: Number | None = None
    """The number that the model was trained to read as missing: 0 for XGBoost on a sparse matrix, or such as -999."""
    rounds: Literal["best", "all"] | None = None
    """Whether an early-stopped XGBoost `Booster` decides at its best round or with all of them."""
    output: Name | None = None
    """The field that you decide on, where a PMML file gives several scores."""
    reference_scores: References | None = None
    """The lender's own h or points, as a column of the table or for listed applicants. Ours must agree."""
    intercept: Number | None = None
    """A scorecard's base points."""
    terms: dict[Name, Term] | None = None
    """A scorecard's points by feature: points per unit, points by category, or a list of bins."""
    cutoff: Number | None = None
    """The fewest points that are approved. Without it, a scorecard's total is the log-odds of the good outcome."""
    lower_is_better: bool = False
    """Whether points measure risk, so that `cutoff` is the most that is approved."""
    points_to_double_odds: float | None = Field(default=None, ge=1e-9, le=1e18)
    """Turns points into h, together with `cutoff`; 20 when absent."""

    @property
    def needs_label(self) -> bool:
        return self.kind in TRAINED

    @property
    def needs_file(self) -> bool:
        return self.kind in UPLOADED

    @property
    def has_threshold(self) -> bool:
        """Whether the spec itself gives the threshold."""
        return "threshold" in self.model_fields_set

    @property
    def reference_column(self) -> str | None:
        return self.reference_scores if isinstance(self.reference_scores, str) else None

    @model_validator(mode="after")
    def _fields_suit_kind(self) -> Self:
        for field, kinds in _KINDS_OF_FIELD.items():
            if getattr(self, field) is not None and self.kind not in kinds:
                raise ValueError(f"`{field}` is for kind {', '.join(kinds)}, not {self.kind}; drop it or change `kind`")
        if self.terms == {}:
            raise ValueError("a scorecard needs `terms`, with the points of at least one feature")
        if self.cutoff is None:
            for field in ("points_to_double_odds", "lower_is_better"):
                if getattr(self, field):
                    raise ValueError(f"`{field}` needs a `cutoff`")
            listed = self.reference_scores if isinstance(self.reference_scores, list) else []
            if any(entry.h is None or not 0 <= entry.h <= 1 for entry in listed):
                raise ValueError("`reference_scores` in points need a `cutoff`; without one, give `h` from 0 to 1")
        return self

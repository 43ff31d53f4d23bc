"""The small types and limits that a spec and a request share."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, Discriminator, Field, Tag

MAX_FEATURES = 500
MAX_EDGES = 10_000
MAX_LEVELS = 200
MAX_MONTHS = 600

Method: TypeAlias = Literal["auto", "gp", "cvae", "cate_gp", "cate_cvae", "linear", "kernel_ridge"]
Family: TypeAlias = Literal["auto", "gp", "cvae", "linear", "kernel_ridge"]
Noise: TypeAlias = Literal["kept", "redrawn"]
FeatureType: TypeAlias = Literal["continuous", "integer", "ordinal", "categorical"]
Direction: TypeAlias = Literal["increase", "decrease", "any"]
Norm: TypeAlias = Literal["l1", "l2"]
Positive: TypeAlias = Annotated[float, Field(ge=1e-12, le=1e15)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0, le=1e15)]
Expression: TypeAlias = Annotated[str, Field(min_length=1, max_length=1000)]

# Each method is a family of mechanisms and a treatment of the applicant's noise.
METHODS: dict[Method, tuple[Family, Noise]] = {
    "auto": ("auto", "kept"),
    "gp": ("gp", "kept"),
    "cate_gp": ("gp", "redrawn"),
    "cvae": ("cvae", "kept"),
    "cate_cvae": ("cvae", "redrawn"),
    "linear": ("linear", "kept"),
    "kernel_ridge": ("kernel_ridge", "kept"),
}


def share_of(text: str) -> float:
    """0.3 for "30%"."""
    try:
        share = float(text.strip().removesuffix("%")) / 100
    except ValueError:
        share = -1.0
    if not 0 <= share <= 1e6:
        raise ValueError('give a number, or a share of the applicant\'s value such as "30%"')
    return share


def _checked_share(text: str) -> str:
    share_of(text)
    return text


def _number_or_share(value: Any) -> str:
    return "share" if isinstance(value, str) and value.rstrip().endswith("%") else "number"


Share: TypeAlias = Annotated[str, Field(max_length=30), AfterValidator(_checked_share), Tag("share")]
Change: TypeAlias = Annotated[Annotated[Positive, Tag("number")] | Share, Discriminator(_number_or_share)]
ChangeOrZero: TypeAlias = Annotated[Annotated[NonNegative, Tag("number")] | Share, Discriminator(_number_or_share)]

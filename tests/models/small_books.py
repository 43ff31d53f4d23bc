"""Small models whose explanations can be worked out by hand."""

from models.dataset import prepare
from models.files.table import Table
from models.fit import fit_model
from models.spec import ModelSpec


def dataset_of(columns, edges=(), features=None, terms=None, intercept=0.0, **fields):
    """The first column is actionable and scored unless `features` and `terms` say otherwise."""
    first = next(iter(columns))
    spec = {
        "graph": {"edges": list(edges), "nodes": list(columns)},
        "features": features or {first: {"actionable": True}},
        "classifier": {"kind": "scorecard", "intercept": intercept, "terms": terms or {first: 1.0}},
        "methods": ["linear"],
        **fields,
    }
    return prepare(ModelSpec.model_validate(spec), Table.from_columns(columns))


def model_of(*arguments, **fields):
    return fit_model(dataset_of(*arguments, **fields))


def row(model, **values):
    return model.schema.encode(values)[0]

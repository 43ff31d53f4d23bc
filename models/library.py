"""The Python interface: `fit` or `load` a model, then ask it for recourse."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from models.answer import Answer, Plan
from models.dataset import prepare
from models.diagnostics.verdict import Verdict, verdict
from models.fit import Progress, fit_model
from models.fitting.others import errors_about
from models.importers.objects import ClassifierSource, classifier_file
from models.inputs import FilePath, row_values, spec_document, table_of
from models.model import RecourseModel
from models.query import Evaluation, Query
from models.recourse import evaluate, find_recourse
from models.spec import ModelSpec
from models.spec.parsing import validate


class Model(RecourseModel):
    """A fitted model. `warnings`, `summary` and `diagnostics` say what the fit found."""

    @cached_property
    def verdict(self) -> Verdict:
        """Whether the model is `ready`, `doubtful` or `unfit`, and the findings behind that."""
        return verdict(self.blueprint.spec.model_dump(mode="json"), self.summary, self.diagnostics)

    def recourse(self, applicant: Any, **options: Any) -> Answer:
        """The cheapest plans that get `applicant` approved.

        Args:
            applicant: a mapping from feature to value, or a row of a data frame. None and NaN mean unknown.
            **options: the fields of `POST /recourse`, such as `min_success_probability` or `constraints`.

        Raises:
            InputError: the applicant or an option does not suit the model.
        """
        return find_recourse(self, validate(Query, {"applicant": row_values(applicant), **options}))

    def evaluate(self, applicant: Any, actions: Mapping[str, Any] | None = None, **options: Any) -> Plan:
        """What `actions`, the new value of each feature acted on, and the option `acts` would achieve.

        The rest is as in `recourse`.
        """
        asked = {
            "applicant": row_values(applicant),
            "actions": {} if actions is None else row_values(actions),
            **options,
        }
        return evaluate(self, validate(Evaluation, asked))

    def save(self, path: FilePath) -> None:
        """Writes one file, with no pickle in it, for `load`. It holds a sample of the training rows."""
        Path(path).write_bytes(self.to_bytes())


def fit(
    frame_or_path: Any,
    spec: ModelSpec | Mapping[str, Any] | FilePath,
    classifier: Any = None,
    *,
    history: Any = None,
    other_classifiers: Mapping[str, Any] | None = None,
    n_jobs: int = 1,
    progress: Progress | None = None,
) -> Model:
    """Learns the causal mechanisms from past applications.

    Args:
        frame_or_path: a data frame, a mapping of columns, or the path of a CSV, xlsx or Parquet file.
        spec: the graph, features and classifier, as a dict, a `ModelSpec` or the path of a JSON file.
        classifier: the lender's model, as a path, a file's bytes or the fitted object. Without it, the spec's
            classifier is trained on the label.
        history: the customers' rows over time, in any form that `frame_or_path` takes, where the spec has a
            `history` and that table is not it.
        other_classifiers: the models of the spec's `other_classifiers` by name, each in any form of `classifier`.
        n_jobs: the processes that fit mechanisms; -1 for one on each core.
        progress: told the share of the work that is done, and its stage.

    Raises:
        InputError: the table, spec or classifier is at fault; the message says how.
        FitError: a mechanism could not be fitted.

    Example:
        >>> model = fit("loans.csv", "spec.json", classifier=pipeline)
        >>> [action.sentence for action in model.recourse(applicant).plans[0].actions]
    """
    warnings: list[str] = []
    document = spec_document(spec, warnings)
    file = None
    if classifier is not None:
        file, document["classifier"] = classifier_file(classifier, document.get("classifier") or {})
    other_files = _other_files(document, other_classifiers or {})
    checked = validate(ModelSpec, document)
    dataset = prepare(
        checked, table_of(frame_or_path, checked.table), None if history is None else table_of(history, checked.table)
    )
    dataset.warnings.extend(warnings)
    return Model.from_bytes(
        fit_model(dataset, file, other_files=other_files, progress=progress, n_jobs=n_jobs).to_bytes()
    )


def _other_files(document: dict[str, Any], given: Mapping[str, Any]) -> dict[str, ClassifierSource]:
    """Also puts the `kind` of each in its section of the spec `document`."""
    files, listed = {}, document.get("other_classifiers")
    sections = [*listed] if isinstance(listed, list) else []
    places = {str(section.get("name")): place for place, section in enumerate(sections) if isinstance(section, dict)}
    for name, classifier in given.items():
        with errors_about(name):
            files[name], section = classifier_file(classifier, sections[places[name]] if name in places else {})
        if name in places:
            sections[places[name]], document["other_classifiers"] = section, sections
    return files


# `import models.fit` finds this function under that name, and `models.fit.fit_model` must still work.
fit.fit_model = fit_model  # type: ignore[attr-defined]


def load(path: FilePath) -> Model:
    """Opens a model that `Model.save` wrote, with this release or an earlier one."""
    return Model.from_bytes(Path(path).read_bytes())

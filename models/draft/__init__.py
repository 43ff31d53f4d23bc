"""Drafts a spec from a table, the classifier and whatever the lender has already said."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from models.draft.partial import check_partial, table_options
from models.inputs import spec_document, table_of

__all__ = ["check_partial", "draft_spec"]


def draft_spec(
    table: Any,
    spec: Mapping[str, Any] | str | PathLike[str] | None = None,
    classifier: Any = None,
    *,
    history: Any = None,
    progress: Callable[[float, str], None] | None = None,
) -> dict[str, Any]:
    """Proposes a whole spec, for the lender to confirm.

    Args:
        table: past applications, as a data frame, a mapping of columns, or the path of a CSV, xlsx or Parquet file.
        spec: what is already known, as a dict or the path of a JSON file. All of it is kept. Besides a spec's fields
            it may hold `tiers`, lists of features in which a later one never causes an earlier one, and `leave_out`,
            the columns that are not features.
        classifier: the lender's model, as a path, a file's bytes or the fitted object.
        history: the customers' rows over time, in any form that `table` takes, where that is not the history itself.
        progress: told the share of the work that is done, and its stage.

    Returns:
        Plain JSON: the `spec`, which `fit` accepts with the same table and classifier; `notes` on what was guessed
        and why; each edge's `support`; and what was made of each of the `columns`.

    Raises:
        InputError: the table, the partial spec or the classifier is at fault; the message says how.

    Example:
        >>> draft = draft_spec("loans.csv", {"tiers": [["age"], ["income"], ["savings"]]})
        >>> model = fit("loans.csv", draft["spec"])
    """
    # Imported here, so that the API can check a partial spec without loading SciPy.
    from models.draft.assemble import assemble
    from models.draft.classifier import describe

    document = {} if spec is None else spec_document(spec)
    read = table_of(table, table_options(document))
    given = check_partial(document, read)
    over_time = None if history is None else table_of(history, table_options(document))
    return assemble(read, given, describe(classifier), progress or (lambda share, stage: None), over_time)

"""The spec's `table` section."""

from models.document import Document


class TableOptions(Document):
    """Settles what a table's file leaves ambiguous."""

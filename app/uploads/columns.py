"""Names a table's columns, for the guided page's lists."""

from app.uploads.model import Part
from models.files.read import read_table


def from_form(parts: dict[str, Part]) -> list[str]:
    return list(read_table(parts["data"].content, parts["data"].filename).names)

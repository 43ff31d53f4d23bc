"""The cells of a worksheet whose format changes what they say: 0.9 shown as 90%, or 7 as 007.

The library that reads the values does not give formats, so they are taken from the workbook's XML.
"""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable
from xml.parsers import expat

_BUILT_IN = {"9": "0%", "10": "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')
_ADDRESS = re.compile("([A-Za-z]+)([0-9]+)")
PERCENT = "%"

_Attributes = dict[str, str]


def formatted_cells(archive: zipfile.ZipFile, sheet: str) -> dict[int, dict[int, str]]:
    """By column and then row, both from 0: `PERCENT`, or the zeros to which a whole number is padded."""
    styles = _styles(archive)
    cells: dict[int, dict[int, str]] = defaultdict(dict)
    row = column = -1

    def visit(path: list[str], attributes: _Attributes) -> None:
        nonlocal row, column
        # Addresses are optional: without one, a row or a cell follows the last.
        if path[-1] == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
        elif path[-1] == "c":
            address = _ADDRESS.fullmatch(attributes.get("r", ""))
            column = column_number(address[1]) - 1 if address else column + 1
            if (style := attributes.get("s", "0")) in styles:
                cells[column][row] = styles[style]

    if styles:
        _walk(archive, _part_of(archive, sheet), visit)
    return cells


def column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _styles(archive: zipfile.ZipFile) -> dict[str, str]:
    codes, used = dict(_BUILT_IN), []

    def visit(path: list[str], attributes: _Attributes) -> None:
        if path[-2:] == ["numFmts", "numFmt"]:
            codes[attributes.get("numFmtId", "")] = attributes.get("formatCode", "")
        elif path[-2:] == ["cellXfs", "xf"]:
            used.append(attributes.get("numFmtId", ""))

    _walk(archive, "xl/styles.xml", visit)
    plain = {str(style): _LITERAL.sub("", codes.get(number, "")).split(";")[0] for style, number in enumerate(used)}
    padded = {style: code for style, code in plain.items() if re.fullmatch("0{2,20}", code)}
    return padded | {style: PERCENT for style, code in plain.items() if "%" in code}


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str:
    ids, targets = {}, {}

    def visit(path: list[str], attributes: _Attributes) -> None:
        if path[-1] == "sheet":
            ids[attributes.get("name")] = next((v for key, v in attributes.items() if key.endswith(":id")), None)
        elif path[-1] == "Relationship":
            targets[attributes.get("Id")] = attributes.get("Target", "")

    _walk(archive, "xl/workbook.xml", visit)
    _walk(archive, "xl/_rels/workbook.xml.rels", visit)
    return posixpath.normpath(posixpath.join("/xl", targets.get(ids.get(sheet), ""))).lstrip("/")


def _walk(archive: zipfile.ZipFile, part: str, visit: Callable[[list[str], _Attributes], None]) -> None:
    """Calls `visit` for each element, with the local names down to it."""
    name = next((name for name in archive.namelist() if name.lower() == part.lower()), None)
    if name is None:
        return
    parser, path = expat.ParserCreate(), list[str]()

    def start(tag: str, attributes: _Attributes) -> None:
        path.append(tag.rpartition(":")[2])
        visit(path, attributes)

    def refuse(*_: object) -> None:
        raise expat.ExpatError("it declares a document type, which no workbook does")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: path.pop()
    parser.StartDoctypeDeclHandler = refuse
    with archive.open(name) as stream:
        parser.ParseFile(stream)

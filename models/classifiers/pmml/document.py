"""Parses a PMML file, and the values in it."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from models.arrays import Array
from models.errors import InputError

NUMERIC = ("integer", "float", "double", "boolean")
# These describe a model or its training, and play no part in a score.
_NOTES = frozenset(
    {"Annotation", "Extension", "Header", "MiningBuildTask", "ModelExplanation", "ModelStats", "Partition", "Taxonomy"}
)
# JPMML wrote these with `x-` in front until the standard took them in.
_PREFIXED_VALUES = ("function", "missingValueTreatment", "multipleModelMethod")
_ARRAY_ITEM = re.compile(r'"((?:[^"\\]|\\.)*)"|(\S+)')


class Field(NamedTuple):
    """`[n]` numbers with NaN where missing; or, for the type string, objects with None."""

    values: Array
    type: str
    order: tuple[str, ...] = ()  # an ordinal field's values, from the least

    @property
    def missing(self) -> Array:
        return self.values == np.array(None) if self.type == "string" else np.isnan(self.values)

    @property
    def compared(self) -> Array:
        """As tests see it. A forecast of a whole number may be a fraction, which would fall between two bins."""
        return np.rint(self.values) if self.type == "integer" else self.values

    def cast(self, kind: str | None) -> "Field":
        kind = kind or self.type
        if kind not in (*NUMERIC, "string"):
            unsupported(f"the data type {kind}")
        if kind == self.type:
            return self
        if "string" in (kind, self.type):
            cells = [None if blank else _converted(v, kind) for v, blank in zip(self.values, self.missing, strict=True)]
            return Field(np.array(cells, object if kind == "string" else float), kind)
        return Field(self.values.astype(np.float32).astype(float) if kind == "float" else self.values, kind)

    def where(self, mask: Array, text: str | None) -> "Field":
        """With the value `text`, or with missing for None, where `mask` holds."""
        return self._replace(values=np.where(mask, parsed(text, self.type), self.values))

    def ranks(self, order: tuple[str, ...]) -> Array:
        """Each value's position in `order`; NaN for one that is not there."""
        return np.select([self.among([value]) for value in order], list(map(float, range(len(order)))), np.nan)

    def among(self, texts: list[str]) -> Array:
        wanted = [parsed(text, self.type) for text in texts]
        if self.type == "string":
            return np.fromiter(map(set(wanted).__contains__, self.values), bool, len(self.values))
        return np.isin(self.compared, np.array(wanted, float))


def _converted(value: float | str, kind: str) -> float | str | None:
    return parsed(value, kind) if isinstance(value, str) else str(int(value) if value.is_integer() else value)


def parsed(text: str | None, kind: str) -> Any:
    """A value in the file, as a field of this type holds it. Text that is no number equals none."""
    if kind == "string":
        return text
    try:
        number = float({"true": "1", "false": "0"}.get(text.lower(), text)) if text else np.nan
    except ValueError:
        return np.nan
    return float(np.float32(number)) if kind == "float" else number


def type_of(*texts: str | None) -> str:
    """The type of constants that do not state theirs."""
    given = [text for text in texts if text is not None]
    if all(re.fullmatch(r"[-+]?\d+", text) for text in given):
        return "integer"
    return "string" if any(np.isnan(parsed(text, "double")) for text in given) else "double"


def constant(text: str | None, kind: str, size: int) -> Field:
    return Field(np.full(size, parsed(text, kind), object if kind == "string" else float), kind)


def items(array: Element) -> list[str]:
    return [bare or re.sub(r'\\(["\\])', r"\1", quoted) for quoted, bare in _ARRAY_ITEM.findall(array.text or "")]


def children(element: Element) -> Iterator[Element]:
    return iter(element)  # as released; `parse` drops the notes that this passed over


def listed_values(definition: Element, status: str = "valid") -> list[str]:
    return [entry.attrib["value"] for entry in definition.findall("Value") if entry.get("property", "valid") == status]


def required(element: Element, tag: str) -> Element:
    child = element.find(tag)
    if child is None:
        raise InputError(f"classifier: the PMML file's {element.tag} lacks its {tag}. Export it again.")
    return child


def unsupported(what: str) -> NoReturn:
    raise InputError(
        f"classifier: the PMML file uses {what}, which is not supported. Compute that step as a column or `formula` "
        "feature and export the rest, or send the model in its library's own format or as ONNX."
    )


def parse(file: bytes) -> Element:
    """The document without namespaces and notes. One with a DTD is refused, so no entity is expanded or fetched."""

    def refuse_dtd(*_: object) -> None:
        raise InputError("classifier: the PMML file has a DOCTYPE, which could define XML entities. Remove it.")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_dtd
    parser.StartElementHandler = lambda tag, attributes: builder.start(local_name(tag), attributes)
    parser.EndElementHandler = lambda tag: builder.end(local_name(tag))
    parser.CharacterDataHandler = builder.data
    parser.Parse(file.lstrip(), True)
    root = builder.close()
    if root.tag != "PMML":
        raise InputError(f"classifier: the XML file holds <{root.tag}>, not <PMML>. Export the model as PMML.")
    defined = {function.get("name") for function in root.iter("DefineFunction")}
    for element in root.iter():
        if element.tag != "row" and any(child.tag in _NOTES for child in element):
            element[:] = [child for child in element if child.tag not in _NOTES]
        if "x-" in "".join(element.attrib):
            element.attrib = {name.removeprefix("x-"): value for name, value in element.attrib.items()}
        for name in _PREFIXED_VALUES:
            if element.get(name, "").startswith("x-") and element.get(name) not in defined:
                element.set(name, element.attrib[name].removeprefix("x-"))
    return root


def local_name(tag: str) -> str:
    return tag.rpartition(":")[2]

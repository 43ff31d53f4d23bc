"""DOT and dagitty. They differ only in their arrows and keywords, so one parser reads both."""

import re
from dataclasses import dataclass
from itertools import pairwise, product

from models.errors import InputError
from models.files.raw_graph import RawGraph

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|\#[^\n]*|/\*.*?\*/)
    |(?P<arrow><->|<-@|@->|@-@|@--|--@|->|<-|--)
    |"(?P<quoted>(?:[^"\\]|\\.)*+)"
    |<(?P<html>(?:[^<>]|<[^<>]*>)*+)>
    |(?P<word>-?(?:[\w.]|[^\x00-\x7f\s])+)
    |(?P<mark>[{}\[\];,=:+])""",
    re.VERBOSE | re.DOTALL,
)
_KINDS = ("digraph", "graph", "dag", "pdag", "mag", "pag")
_DIRECTIONS = {"back": "<-", "both": "<->", "none": "--"}
_DEEPEST = 50


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    start: int


def parse_dot(text: str) -> RawGraph:
    return _Parser(text).parse()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._graph, self._at = text, RawGraph(), 0
        self._tokens: list[_Token] = []
        position = 0
        while position < len(text):
            match = _TOKEN.match(text, position)
            if match is None:
                raise self._error(_Token("mark", text[position], position), "a name or an arrow")
            if (kind := str(match.lastgroup)) != "skip":
                self._tokens.append(_Token(kind, match[kind], position))
            position = match.end()
        self._tokens.append(_Token("end", "", len(text.rstrip())))

    def parse(self) -> RawGraph:
        self._accept("strict")
        if any(self._accept(kind) for kind in _KINDS):
            if not self._accept("{"):
                self._name()
                self._expect("{")
            self._statements({}, {}, 1)
            self._accept(";")
        else:
            self._statements({}, {}, 0)  # bare lines such as `age -> income`
        if self._next.kind != "end":
            raise self._error(self._next, "the end of the file")
        return self._graph

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _accept(self, text: str) -> bool:
        found = self._next.kind in ("mark", "word") and self._next.text.lower() == text
        self._at += found
        return found

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._error(self._next, f"'{text}'")

    def _name(self) -> str:
        parts: list[str] = []
        while not parts or self._accept("+"):
            token = self._next
            if token.kind not in ("word", "quoted", "html"):
                raise self._error(token, "a name")
            self._at += 1
            text = re.sub("<[^<>]*>", "", token.text) if token.kind == "html" else token.text
            parts.append(text.replace("\\\n", "").replace('\\"', '"').replace("\\n", " "))
        return "".join(parts)

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._name().lower()
                attributes[key] = self._name() if self._accept("=") else "true"
                _ = self._accept(",") or self._accept(";")
        return attributes

    def _statements(self, node_style: dict[str, str], edge_style: dict[str, str], depth: int) -> list[str]:
        """Reads a block to its closing brace, and gives the nodes in it. Styles last until the block ends."""
        if depth > _DEEPEST:
            raise InputError(f"graph: its subgraphs are nested more than {_DEEPEST} deep. Flatten them.")
        styles = {"node": dict(node_style), "edge": dict(edge_style), "graph": {}}
        nodes: dict[str, None] = {}
        while not (self._accept("}") if depth else self._next.kind == "end"):
            following = self._tokens[min(self._at + 1, len(self._tokens) - 1)]
            mark = following.text if following.kind == "mark" else None
            if self._accept(";") or self._accept(","):
                continue
            if mark == "[" and (subject := next((key for key in styles if self._accept(key)), None)):
                styles[subject].update(self._attributes())
            elif mark == "=":
                self._name()  # a setting of the whole graph, such as rankdir=LR
                self._expect("=")
                self._name()
            else:
                nodes.update(dict.fromkeys(self._chain(styles["node"], styles["edge"], depth)))
        return list(nodes)

    def _chain(self, node_style: dict[str, str], edge_style: dict[str, str], depth: int) -> list[str]:
        groups, arrows = [self._group(node_style, edge_style, depth)], []
        attributes = self._attributes()
        for node in groups[0] if attributes else ():
            self._graph.add_node(node, attributes)
        while self._next.kind == "arrow":
            arrows.append(self._next.text)
            self._at += 1
            groups.append(self._group(node_style, edge_style, depth))
        style = {**edge_style, **self._attributes()}
        # An invisible edge only affects the layout.
        if "invis" not in style.get("style", ""):
            for arrow, (left, right) in zip(arrows, pairwise(groups), strict=True):
                drawn = _DIRECTIONS.get(style.get("dir", "").lower(), arrow) if arrow == "->" else arrow
                for tail, head in product(left, right):
                    self._graph.add_edge(tail, drawn, head)
        return [node for group in groups for node in group]

    def _group(self, node_style: dict[str, str], edge_style: dict[str, str], depth: int) -> list[str]:
        if self._accept("subgraph") and self._next.text != "{":
            self._name()
        if self._accept("{"):
            return self._statements(node_style, edge_style, depth + 1)
        node = self._name()
        while self._accept(":"):  # a port
            self._name()
        self._graph.add_node(node, None if node in self._graph.nodes else node_style)
        return [node]

    def _error(self, token: _Token, wanted: str) -> InputError:
        line = self._text.count("\n", 0, token.start) + 1
        found = "the file ends" if token.kind == "end" else f"there is {token.text[:40]!r}"
        return InputError(
            f"graph: line {line} needs {wanted} where {found}. Check its braces, and put a name that holds spaces "
            "or punctuation in double quotes."
        )

"""DOT, by Graphviz's grammar, and dagitty, which differs in its arrows, its keywords and the meaning of a comma."""

import html
import re
from collections import ChainMap
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from models.errors import InputError
from models.files.raw_graph import RawGraph
from models.spec import MAX_EDGES

_SKIP = r"\s+|//[^\n]*|\#[^\n]*|/\*.*?\*/"
_QUOTED = r'(?:[^"\\]|\\.)*+'
_TOKEN = re.compile(
    rf"""(?P<skip>{_SKIP})
    |(?P<arrow><->|<-@|@->|@-@|@--|--@|->|<-|--)
    |"(?P<quoted>{_QUOTED})"
    |(?P<html><)
    |(?P<word>(?:-(?=\.?[0-9]))?(?:[\w.]|[^\x00-\x7f\s])+)
    |(?P<mark>[{{}}\[\];,=:+])""",
    re.VERBOSE | re.DOTALL,
)
_ANGLE = re.compile("[<>]")
_DAGITTY = ("dag", "pdag", "mag", "pag")
_KINDS = ("digraph", "graph", *_DAGITTY)
_OPENING = re.compile(
    rf"""(?:{_SKIP})*+(?:strict(?:{_SKIP})++)?(?:{"|".join(_KINDS)})\b(?:{_SKIP}|"{_QUOTED}"|[^\[,;{{])*+\{{""",
    re.IGNORECASE | re.DOTALL,
)
_DIRECTIONS = {"forward": "->", "back": "<-", "both": "<->", "none": "--"}
_DEEPEST = 50


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


@dataclass
class _Scope:
    """The graph or a subgraph. A named subgraph that is opened again keeps its nodes and its defaults."""

    defaults: dict[str, ChainMap[str, str]]  # of `node` and `edge`
    depth: int
    nodes: dict[str, None] = field(default_factory=dict)
    named: dict[str, "_Scope"] = field(default_factory=dict)

    def child(self, name: str | None) -> "_Scope":
        if self.depth >= _DEEPEST:
            raise InputError(f"graph: its subgraphs are nested more than {_DEEPEST} deep. Flatten them.")
        scope = _Scope({subject: chain.new_child() for subject, chain in self.defaults.items()}, self.depth + 1)
        return scope if name is None else self.named.setdefault(name, scope)


def is_dot(text: str) -> bool:
    return _OPENING.match(text) is not None


def parse_dot(text: str) -> RawGraph:
    """Also reads bare statements, such as `age -> income`."""
    return _Parser(text).parse()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._graph, self._at = text, RawGraph(), 0
        self._tokens = [*self._tokenise(), _Token("end", "", len(text.rstrip()))]
        self._kind: str | None = None
        self._is_strict = False
        # Attributes by tail, arrow, head and key. Those of one edge may come from several statements.
        self._edges: dict[tuple[str, str, str, object], dict[str, str]] = {}

    def _tokenise(self) -> Iterator[_Token]:
        text, position = self._text, 0
        while position < len(text):
            match = _TOKEN.match(text, position)
            if match is None:
                raise self._error(_Token("mark", text[position], position), "a name or an arrow")
            kind, end = str(match.lastgroup), match.end()
            if kind == "html":
                end = self._html_end(position)
                yield _Token(kind, text[position + 1 : end - 1], position)
            elif kind != "skip":
                yield _Token(kind, match[kind], position)
            position = end

    def _html_end(self, start: int) -> int:
        depth = 0
        for angle in _ANGLE.finditer(self._text, start):
            if not (depth := depth + (1 if angle[0] == "<" else -1)):
                return angle.end()
        raise self._error(_Token("end", "", start), "'>'")

    def parse(self) -> RawGraph:
        scope = _Scope({"node": ChainMap(), "edge": ChainMap(), "graph": ChainMap()}, 0)
        self._is_strict = self._accept("strict")
        self._kind = next((kind for kind in _KINDS if self._accept(kind)), None)
        if self._kind:
            if not self._accept("{"):
                self._name()
                self._expect("{")
            self._block(scope)
            self._accept(";")
        while not self._kind and self._next.kind != "end":
            self._statement(scope)
        if self._next.kind != "end":
            raise self._error(self._next, "the end of the file")
        for (tail, arrow, head, _), attributes in self._edges.items():
            # An invisible edge only affects the layout.
            if "invis" not in attributes.get("style", ""):
                drawn = _DIRECTIONS.get(attributes.get("dir", ""), arrow) if arrow in ("->", "--") else arrow
                self._graph.add_edge(tail, drawn, head)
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
            if token.kind == "html":
                parts.append(html.unescape(re.sub("<[^<>]*>", "", re.sub(r"(?i)<br\b[^<>]*>", " ", token.text))))
            else:
                parts.append(re.sub(r"\\[nlr]", " ", token.text.replace("\\\n", "").replace('\\"', '"')))
        return "".join(parts)

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._name()
                attributes[key] = self._name() if self._accept("=") else "true"
                _ = self._accept(",") or self._accept(";")
        return attributes

    def _block(self, scope: _Scope) -> None:
        while not self._accept("}"):
            self._statement(scope)

    def _statement(self, scope: _Scope) -> None:
        following = self._tokens[min(self._at + 1, len(self._tokens) - 1)]
        mark = following.text if following.kind == "mark" else None
        if self._accept(";") or self._accept(","):
            return
        if mark == "[" and (subject := next((key for key in scope.defaults if self._accept(key)), None)):
            scope.defaults[subject].update(self._attributes())
        elif mark == "=":
            self._name()  # a setting of the whole graph, such as rankdir=LR
            self._expect("=")
            self._name()
        else:
            self._chain(scope)

    def _chain(self, scope: _Scope) -> None:
        """Groups of nodes with arrows between them. Every node of a group points to every node of the next."""
        start, groups, arrows = self._next, [self._group(scope)], []
        if (attributes := self._attributes()) and isinstance(groups[0], list):
            for node in groups[0]:
                self._graph.add_node(node, attributes)
        while self._next.kind == "arrow":
            arrows.append(self._next.text)
            self._at += 1
            groups.append(self._group(scope))
        if self._kind is None and any(isinstance(group, list) and len(group) > 1 for group in groups[1:-1]):
            # In `a -> b, c -> d`, DOT would read four edges, and a person most likely means two.
            raise self._error(start, "a semicolon between its edges, or braces around a group of nodes,")
        attributes = self._attributes()
        for arrow, (left, right) in zip(arrows, pairwise(groups), strict=True):
            for tail, head in product(left, right):
                key = None if self._is_strict else attributes.get("key", len(self._edges))
                self._edges.setdefault((tail, arrow, head, key), dict(scope.defaults["edge"])).update(attributes)
                if len(self._edges) > 10 * MAX_EDGES:  # some may be repeats or invisible
                    raise InputError(f"graph: it has more edges than the limit of {MAX_EDGES:,}.")

    def _group(self, scope: _Scope) -> Collection[str]:
        """A list of nodes, or a subgraph's own dict of them."""
        name = None
        if self._accept("subgraph"):
            if not self._accept("{"):
                name = self._name()
                self._expect("{")
        elif not self._accept("{"):
            nodes = [self._node(scope)]
            while self._kind not in _DAGITTY and self._lists_another() and self._accept(","):
                nodes.append(self._node(scope))
            return nodes
        self._block(inner := scope.child(name))
        scope.nodes.update(inner.nodes)
        return inner.nodes

    def _lists_another(self) -> bool:
        following = self._tokens[min(self._at + 1, len(self._tokens) - 1)]
        return following.kind not in ("end", "mark") or following.text == "{"

    def _node(self, scope: _Scope) -> str:
        node = self._name()
        while self._accept(":"):  # a port
            self._name()
        self._graph.add_node(node, None if node in self._graph.nodes else scope.defaults["node"])
        scope.nodes[node] = None
        return node

    def _error(self, token: _Token, wanted: str) -> InputError:
        line = self._text.count("\n", 0, token.start) + 1
        found = "the file ends" if token.kind == "end" else f"there is {token.text[:40]!r}"
        return InputError(
            f"graph: line {line} needs {wanted} where {found}. Check its braces, and put a name that holds spaces "
            "or punctuation in double quotes."
        )

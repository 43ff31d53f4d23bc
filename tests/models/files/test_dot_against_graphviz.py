"""Random programs from DOT's grammar give the nodes and edges that Graphviz finds in them."""

import json
import os
import random
import shutil
import subprocess

import pytest

from models.files.dot import parse_dot

NAMES = ["a", "b", "c_1", "é", "7", "-2.5", '"a"', '"x y"', '"x" + " y"', '"node"', '"p,q"', '"u->v"', '"say \\"z\\""']
GAPS = [" ", " ", " ", "\n", "\t", " /* a -> b */ ", " // b -> a\n", "\n# c\n"]
EDGE_ATTRIBUTES = ["dir=back", "dir=forward", "style=invis", "style=solid", 'label="a -> b]"', "key=k", "DIR=back"]


def program(rng):
    def join(*parts):
        return "".join(part + rng.choice(GAPS) for part in parts)

    def attributes(pool):
        lists = [
            rng.choice([",", ";", " "]).join(rng.sample(pool, rng.randint(0, 2))) for _ in range(rng.randint(1, 2))
        ]
        return join(*(f"[{entries}]" for entries in lists))

    def group(depth):
        if depth < 3 and rng.random() < 0.25:
            return join(rng.choice(["", "subgraph", "subgraph s", "SUBGRAPH t"]), "{", body(depth + 1), "}")
        nodes = [rng.choice(NAMES) + rng.choice(["", "", "", ":n", ":p:sw"]) for _ in range(rng.choice([1, 1, 2, 3]))]
        return join(",").join(map(join, nodes))

    def statement(depth):
        kind = rng.random()
        if kind < 0.1:
            return join(rng.choice(["edge", "Edge"]), attributes(EDGE_ATTRIBUTES[:5]))
        if kind < 0.2:
            return rng.choice(["rankdir = LR ", "node [shape=box] ", "graph [label=<<b>x &amp; y</b>>] "])
        chain = join("->").join(group(depth) for _ in range(rng.choice([1, 2, 2, 3])))
        return chain + (attributes(pool) if rng.random() < 0.4 else "")

    def body(depth):
        return join(*(statement(depth) + rng.choice([";", "\n"]) for _ in range(rng.randint(depth == 0, 4 - depth))))

    strict = rng.random() < 0.3
    pool = [entry for entry in EDGE_ATTRIBUTES if not (strict and entry == "key=k")]
    return join(
        "strict" * strict, rng.choice(["digraph", "DiGraph"]), rng.choice(["", "G", '"a; b"']), "{", body(0), "}"
    )


def graphviz(programs):
    """`nop` is the layout that does nothing, so only the parser runs."""
    command = ["dot", "-Knop2", "-Npos=0,0", "-Gsplines=", "-Tdot_json"]
    output = subprocess.run(
        command, input="\n".join(programs).encode(), capture_output=True, check=True
    ).stdout.decode()
    while output := output.lstrip():
        graph, end = json.JSONDecoder().raw_decode(output)
        output = output[end:]
        names = {node["_gvid"]: node["name"] for node in graph.get("objects", [])[graph["_subgraph_cnt"] :]}
        visible = [edge for edge in graph.get("edges", []) if edge.get("style") != "invis"]
        ends = [(names[e["tail"]], names[e["head"]])[:: -1 if e.get("dir") == "back" else 1] for e in visible]
        yield set(names.values()), set(ends)


@pytest.mark.skipif(not shutil.which("dot") and not os.environ.get("CI"), reason="Graphviz is not installed")
def test_random_programs_read_as_in_graphviz():
    programs = [program(random.Random(seed)) for seed in range(300)]
    for text, (nodes, edges) in zip(programs, graphviz(programs), strict=True):
        graph = parse_dot(text)
        assert (set(graph.nodes), set(graph.edges)) == (nodes, edges), text

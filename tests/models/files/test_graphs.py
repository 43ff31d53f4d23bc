import json

import networkx as nx
import pytest

from models.errors import InputError, TooLargeError
from models.files.graphs import read_graph

EDGES = {("age", "net income"), ("age", "épargne"), ("net income", "épargne")}
DAG = nx.DiGraph(sorted(EDGES))
DAG.add_node("sex")

FORMS = {
    "DOT": """/* a -> b */ strict digraph "my graph" { rankdir=LR; node [shape=box]; // c -> d
        subgraph cluster_0 { label="money"; "net income":e -> épargne [color="red"]; }
        age -> { "net " + "income" épargne }; sex [label=<<b>sex</b>>]; sex -> age [style=invis] }""",
    "DOT backwards": 'digraph { sex; { edge [dir=back]; épargne -> "net income" -> age } age -> épargne }',
    "DOT with labels": """digraph { n0 [label="age"]; n1 [label="net income"]; n2 [label="épargne"]; n3 [label="sex"]
        n0 -> n1 -> n2; n0 -> n2 }""",
    "dagitty": """dag {\nbb="0,0,1,1"\nsex [adjusted,pos="-1.5,2"]\nage [exposure]
        épargne <- age -> "net income" [pos="1,2"]\n"net income" -> épargne\n}""",
    "arrows": 'age -> "net income"\nage->épargne\n"net income" -> épargne\nsex\n',
    "GML": "\n".join(nx.generate_gml(DAG)),
    "GML in UTF-8": 'Creator "yEd"\n' + "\n".join(nx.generate_gml(DAG)).replace("&#233;", "é"),
    "node-link": json.dumps(nx.node_link_data(DAG, edges="edges")),
    "node-link with links": json.dumps(nx.node_link_data(DAG, edges="links")),
    "D3": json.dumps(
        {
            "directed": True,
            "nodes": [{"name": name} for name in ("age", "net income", "épargne", "sex")],
            "links": [{"source": a, "target": b} for a, b in ((0, 1), (0, 2), (1, 2))],
        }
    ),
    "the spec's graph": json.dumps({"edges": sorted(EDGES), "nodes": ["sex"]}),
    "adjacency JSON": json.dumps(nx.adjacency_data(DAG)),
    "matrix from pandas": nx.to_pandas_adjacency(DAG).to_csv(),
    "matrix without row names": nx.to_pandas_adjacency(DAG, dtype=bool).to_csv(index=False),
    "matrix from R": nx.to_pandas_adjacency(DAG, dtype=int).to_csv(sep=" ", index_label=False),
    "matrix by hand": "Causes\n\nfrom/to;sex;age;net income;épargne\nNet income;;;;-0,5\nage;;;x;x\nsex\népargne;;;;\n",
    "edge list": "age,net income\nage,épargne\n\nnet income, épargne\nsex,\n",
    "edge list with a header": "Effect;Cause;Weight\nnet income;age;1,5\népargne;age;2\népargne;net income;3\n;sex;\n",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_every_format_gives_the_same_graph(form, encoding):
    graph = read_graph(FORMS[form].replace("\n", "\r\n").encode(encoding))
    assert (set(graph.edges), graph.nodes) == (EDGES, ["sex"])


def test_the_columns_choose_between_ids_and_labels():
    content = b'digraph { inc [label="Income"]; sav [label="Savings"]; inc -> sav }'
    assert read_graph(content, columns=["income", "savings"]).edges == [("Income", "Savings")]
    assert read_graph(content, columns=["inc", "sav"]).edges == [("inc", "sav")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph { a -- b }", "a -- b is undirected"),
        ("digraph { a -> b [dir=none] }", "undirected"),
        ("digraph { edge [dir=both]; a -> b }", "a <-> b is bidirected"),
        ("dag { a <-> b }", "hidden common cause"),
        ("pag { a @-> b }", "undirected"),
        ("dag { u [latent]\n u -> a }", "'u' is marked latent"),
        ('digraph { u [observed="no"]; u -> a }', "'u' is marked latent"),
        ('graph [ directed 1 node [ id 0 label "u" observed "no" ] ]', "'u' is marked latent"),
        ("\n".join(nx.generate_gml(DAG.to_undirected())), "undirected.*directed 1"),
        ('{"nodes": [], "links": [{"source": "a", "target": "b"}]}', 'undirected.*"directed": true'),
        ('{"directed": true, "nodes": [{"id": "u", "latent": true}]}', "latent"),
        ("Source,Target,Type\na,b,Undirected", "undirected"),
        ("a,<->,b", "bidirected"),
        (",a,b,c,d\na,0,1,0,0", "row 1 has more than a cause and an effect"),
        (",a,b,c\na,0,1,0\nb,0,0,0", "rows and columns of the matrix differ in 'c'"),
        (",a,b\na,0,1\nb,1,0", "a -- b is undirected"),
        (",a,b\na,0,maybe\nb,0,0", "row 'a', column 'b' holds 'maybe'"),
        ("0,1,1\n0,0,1\n0,0,0", "the matrix has no names"),
        ("a -> b, c -> d", "a semicolon between its edges"),
        ("digraph { loan-amount -> a }", "double quotes"),
        ("digraph {\n a -> b\n b -> }", "line 3 needs a name"),
        ("digraph { a -> b", "the file ends"),
        ("digraph {" + "{" * 500, "nested"),
        ("graph [ node [ id", "GML cannot be read"),
        ("[" * 5000, "JSON cannot be read"),
        ('{"edges": [["a", "b", "c"]]}', r"edges\[0\]"),
        ('{"edges": [["a", ""]]}', "empty"),
        ("<graphml/>", "another kind"),
        ("", "no nodes"),
        ("digraph {" + " ".join(f"x{i}" for i in range(600)) + "}", "more nodes than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_not_a_causal_graph_is_refused_with_the_reason(text, message):
    with pytest.raises(InputError, match=message):
        read_graph(text.encode())


def test_a_huge_file_is_refused():
    with pytest.raises(TooLargeError):
        read_graph(b"a,b\n" * 300_000)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_cut_anywhere_gives_a_graph_or_a_message(form):
    refused = 0
    for end in range(0, len(FORMS[form]), 3):
        try:
            assert len(read_graph(FORMS[form][:end].encode()).edges) <= 3
        except InputError:
            refused += 1
    assert refused


def test_spellings_of_one_name_are_one_node():
    graph = read_graph(b"source,target\nage.,income\nage,savings\nage,Income\n")
    assert (graph.edges, graph.nodes) == ([("age", "income"), ("age", "savings")], [])


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("digraph { a -> b, c; d, e -> a }", "ab ac da ea"),
        ("digraph { a, b -> c, d -> e }", "ac ad bc bd ce de"),
        ('digraph /* x; y */ "a, b" { a -> b, }', "ab"),
        ("a -> b, c\nd, e -> a", "ab ac da ea"),
        ("dag { a -> b, c -> d }", "ab cd"),
        ("graph { a -- b [dir=forward] }", "ab"),
        ("digraph { subgraph s { a } c -> subgraph s { b } }", "ca cb"),
        ("strict digraph { a -> b -> c; a -> b [style=invis] }", "bc"),
        ("digraph { a [label=<<table><tr><td>a</td></tr></table>>]; a -> <<b>b</b>> }", "ab"),
        ("1,2\n2,3\n1,3", "12 23 13"),
        ("a,b,0.5\nb,c,2\na,c,1", "ab bc ac"),
        ("source,target,weight\na,b,1\nb,c,1\na,c,1", "ab bc ac"),
        ("b,,,a\n1,,a,0\n0,,b,0", "ab"),
    ],
)
def test_lists_subgraphs_and_repeats_give_every_edge(text, edges):
    assert set(read_graph(text.encode()).edges) == set(map(tuple, edges.split()))

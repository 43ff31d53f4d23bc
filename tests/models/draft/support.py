import networkx as nx
import numpy as np

from models import draft_spec

ROWS = 400


def book(seed=0, n=ROWS, **columns):
    """A small loan book with independent columns. A keyword adds a column, or as None removes one."""
    rng = np.random.default_rng(seed)
    table = {
        "age": rng.integers(20, 70, n),
        "income": rng.lognormal(10, 0.4, n).round(),
        "amount": rng.lognormal(9, 0.5, n).round(),
        "repaid": rng.choice(["yes", "no"], n, p=[0.8, 0.2]),
    }
    return {name: values for name, values in (table | columns).items() if values is not None}


def features_of(table, spec=None):
    return draft_spec(table, spec)["spec"]["features"]


def graph_of(draft):
    graph = nx.DiGraph([tuple(edge) for edge in draft["spec"]["graph"]["edges"]])
    graph.add_nodes_from(draft["spec"]["graph"]["nodes"])
    return graph


def note_on(draft, *words):
    [note] = [note for note in draft["notes"] if all(word in note for word in words)]
    return note

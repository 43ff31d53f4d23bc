import pickle

import numpy as np
import pytest

from models import artefact
from models.artefact import pack, unpack
from models.errors import FormatError


def test_state_comes_back_whole():
    state = {"w": np.arange(6.0).reshape(2, 3).T, "deep": [{"file": b"\x00\xff", "$array": ["0"]}], "none": np.empty(0)}
    opened = unpack(pack(state))
    np.testing.assert_array_equal(opened["w"], state["w"])
    assert (opened["deep"], opened["none"].shape) == (state["deep"], (0,))


def test_only_plain_data_is_stored():
    with pytest.raises(TypeError, match="cannot be stored"):
        pack({"function": len})


@pytest.mark.parametrize("blob", [b"", pack({"w": np.ones(99)})[:-40], pickle.dumps({"format": 1})])
def test_a_damaged_artefact_is_named(blob):
    with pytest.raises(FormatError, match="damaged"):
        unpack(blob)


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(artefact, "FORMAT_VERSION", artefact.FORMAT_VERSION + 1)
        blob = pack({})
    with pytest.raises(FormatError, match="Upgrade"):
        unpack(blob)

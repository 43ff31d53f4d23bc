"""Training rows for one equation of a known world."""

from models.artefact import pack, unpack
from models.mechanisms.base import Observations
from models.mechanisms.registry import load_mechanism, save_mechanism
from models.schema.features import Feature
from models.spec import FeatureSpec


def observed(x, y):
    number = Feature("number", "continuous", FeatureSpec())
    return Observations(number, (number,) * x.shape[1], x, y)


def equation_rows(world, name, rows, seed=0):
    people, index = world.sample(rows, seed), world.names.index(name)
    return observed(people.ordered(world.equations[index].parents), people.values[:, index])


def stored(mechanism):
    return load_mechanism(unpack(pack(save_mechanism(mechanism))))

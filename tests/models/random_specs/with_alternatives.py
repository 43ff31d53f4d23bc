"""Several plans, and the curve of cost against confidence."""

from tests.models.random_specs.case import pick


def request(case, question, random):
    question.search["alternatives"] = pick(random, 1, 1, 3)
    question.search["curve"] = bool(random.random() < 0.05)

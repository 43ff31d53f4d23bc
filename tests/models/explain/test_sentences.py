import pytest

from models.schema.features import Feature
from models.spec import FeatureSpec
from models.wording.sentences import action_sentence, amount, effect_sentence

LOAN = Feature("amt", "continuous", FeatureSpec(display_name="loan amount", unit="€"), low=500, high=50_000)
TERM = Feature("term", "integer", FeatureSpec(unit="months"), low=1, high=84)
RATE = Feature("rate", "continuous", FeatureSpec(unit="%"), low=0, high=20)
HOME = Feature("housing", "categorical", FeatureSpec(), ("own", "rent"), high=1)


@pytest.mark.parametrize(
    ("feature", "value", "rough", "text"),
    [
        (LOAN, 1234567.5, False, "€1,234,567.50"),
        (LOAN, -300.0, False, "-€300"),
        (LOAN, 3480.715, True, "€3,480"),
        (LOAN, -0.2, True, "€0"),
        (TERM, 1, False, "1 month"),
        (TERM, 100, True, "100 months"),
        (RATE, 0.1 + 0.2, False, "0.3%"),
        (RATE, 0.0000125, False, "0.0000125%"),
        (HOME, True, False, "yes"),
        (HOME, None, False, "unknown"),
    ],
)
def test_amounts(feature, value, rough, text):
    assert amount(feature, value, rough) == text


def test_actions():
    assert action_sentence(LOAN, 9000.0, 6400.0) == "Reduce your loan amount from €9,000 to €6,400."
    assert action_sentence(TERM, 12, 24) == "Increase your term from 12 months to 24 months."
    assert action_sentence(TERM, 12, 12) == "Keep your term at 12 months."
    assert action_sentence(HOME, "rent", "own") == "Change your housing from “rent” to “own”."


def test_a_feature_with_no_display_name_is_named_in_words():
    feature = Feature("other_debtors", "categorical", FeatureSpec(), ("none", "guarantor"), high=1)
    assert action_sentence(feature, "none", "guarantor") == "Change your other debtors from “none” to “guarantor”."


def test_effects():
    assert effect_sentence(TERM, 36, 27, 24, 30) == (
        "Your term should then fall from 36 months to about 27 months (very likely between 24 and 30 months)."
    )
    assert effect_sentence(RATE, 2.0, 3.14159, 3.14159, 3.14159) == "Your rate should then rise from 2% to about 3.14%."
    assert effect_sentence(RATE, None, 3.0, 3.0, 3.0) == "Your rate should then be about 3%."
    assert (
        effect_sentence(HOME, "rent", "rent", None, None)
        == "Your housing will probably stay at “rent”, but may change."
    )

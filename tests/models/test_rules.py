import numpy as np
import pytest

from models import InputError, fit

RULES = [
    {"require": "amount <= 0.4 * income", "reason": "The loan is too large for your income."},
    {"require": "contract != 'none' or savings >= 5000", "reason": "You need a contract, or savings."},
]
SOUND = {"income": 45000, "amount": 10000, "savings": 1000, "contract": "fixed", "grade": "B"}


def book(n=300):
    rng = np.random.default_rng(0)
    return {
        "income": rng.integers(150, 700, n) * 100,
        "amount": rng.integers(20, 300, n) * 100,
        "savings": rng.integers(0, 90, n) * 100,
        "contract": rng.choice(["none", "fixed", "permanent"], n),
        "grade": rng.choice(["A", "B", "C"], n),
    }


def lender(**fields):
    features = {
        "amount": {"actionable": True, "direction": "decrease", "step": 100},
        "savings": {"actionable": True, "direction": "increase", "step": 100},
        "grade": {"levels": ["C", "B", "A"]},
    }
    classifier = {"kind": "scorecard", "terms": {"income": 0.0001, "amount": -0.0001}}
    return fit(book(), {"graph": {"nodes": list(book())}, "features": features, "classifier": classifier, **fields})


@pytest.fixture(scope="module")
def model():
    return lender(rules=RULES)


def test_someone_who_passes_the_score_and_breaks_rules_is_told_why_and_gets_a_plan_that_mends_them(model):
    answer = model.recourse({**SOUND, "amount": 28000, "contract": "none"})

    assert answer.h > answer.threshold
    assert (answer.status, answer.broken_rules) == ("found", [rule["reason"] for rule in RULES])
    assert {action.feature: action.after for action in answer.plans[0].actions} == {"amount": 18000, "savings": 5000}


def test_a_rule_that_no_action_mends_binds_and_leaves_no_chance(model):
    answer = model.recourse({**SOUND, "contract": "none"}, constraints={"savings": {"max": 2000}})

    assert (answer.status, answer.closest.success_probability) == ("not_found", 0)
    (binding,) = (binding for binding in answer.binding if binding.limit == "rules")
    assert binding.broken and RULES[1]["reason"] in binding.sentence


def test_given_actions_that_leave_a_rule_broken_have_no_chance(model):
    plan = model.evaluate({**SOUND, "amount": 28000}, {"amount": 20000})

    assert (plan.expected_h > 0.5, plan.success_probability) == (True, 0)
    assert "break the rule 'amount <= 0.4 * income'" in " ".join(plan.warnings)


def test_a_rule_that_turns_on_an_unknown_value_sends_the_answer_to_review(model):
    undecided = model.recourse({**SOUND, "contract": "none", "savings": None})
    settled = model.recourse({**SOUND, "savings": None})

    assert (undecided.status, undecided.broken_rules) == ("already_approved", [])
    assert "could not be checked" in undecided.review[0]
    assert settled.review == []


def test_an_approved_applicant_who_breaks_a_limit_gets_a_warning():
    limited = lender(limits=[RULES[0]["require"]])

    answer = limited.recourse({**SOUND, "amount": 28000})

    assert answer.status == "already_approved"
    assert "breaks the limit 'amount <= 0.4 * income'" in answer.warnings[0]
    assert limited.recourse(SOUND).warnings == []


def test_rules_agree_with_python_on_every_row():
    checks = {
        "20000 <= income < 45000": lambda r: 20000 <= r["income"] < 45000,
        "contract in ['fixed', 'permanent']": lambda r: r["contract"] != "none",
        "contract not in ('none',) and savings != 0": lambda r: r["contract"] != "none" and r["savings"] != 0,
        "'none' == contract or amount / income < 0.3": lambda r: (
            r["contract"] == "none" or r["amount"] / r["income"] < 0.3
        ),
        "grade >= 'B' and (savings > 3000 or savings == 0)": lambda r: (
            r["grade"] in "AB" and not 0 < r["savings"] <= 3000
        ),
    }
    ruled, columns = lender(rules=[{"require": text, "reason": text} for text in checks]), book()

    for row in ({name: column[index].item() for name, column in columns.items()} for index in range(60)):
        broken = ruled.recourse(
            row, constraints={key: {"actionable": False} for key in ["amount", "savings"]}
        ).broken_rules
        assert broken == [text for text, check in checks.items() if not check(row)]


@pytest.mark.parametrize(
    ("require", "message"),
    [
        ("incom > 3", "Did you mean 'income'"),
        ("contract == 'tenure'", "not a category of 'contract'"),
        ("contract > 'none'", "categorical. Use ==, != or in"),
        ("contract + 1 > 2", "arithmetic on 'contract'"),
        ("income", "must compare"),
        ("__import__('os').getcwd() == 1", "may hold only"),
    ],
)
def test_a_faulty_rule_is_refused_with_its_cause(require, message):
    with pytest.raises(InputError, match=f"rules.0..require.*{message}"):
        lender(rules=[{"require": require, "reason": "no"}])

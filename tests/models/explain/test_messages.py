"""Messages, their catalogues and the renderer."""

import ast
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import models
from models.assess import overshoot
from models.availability import require_retraining, unavailable
from models.errors import InputError
from models.messages import Message
from models.query import Evaluation, Query
from models.recourse import evaluate, find_recourse
from models.search import sampler
from models.wording.catalogue import catalogue_of
from models.wording.formats import OF_ACT, OF_FEATURE, PLAIN
from models.wording.renderer import Renderer, say
from tests.models.small_books import model_of

APPLICANT = {"income": -1.0, "savings": -1.0}


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    income = rng.normal(size=400)
    columns = {"income": income, "savings": income + rng.normal(size=400)}
    features = {"income": {"actionable": True, "display_name": "pay", "unit": "€"}}
    return model_of(columns, [("income", "savings")], features, {"income": 1.0, "savings": 1.0}, effort="typical")


def texts(part, name=None):
    if isinstance(part, dict):
        return [text for key, value in part.items() if key != "messages" for text in texts(value, key)]
    if isinstance(part, list):
        return [text for item in part for text in texts(item, name)]
    return [part] if part and name in ("sentence", "caution", "timing", "warnings", "review") else []


@pytest.fixture
def language(tmp_path, monkeypatch):
    """Adds the lender's own files for Galician."""

    def add(**files):
        monkeypatch.setenv("RECOURSE_LETTERS", str(tmp_path))
        (tmp_path / "gl").mkdir()
        for name, text in files.items():
            (tmp_path / "gl" / f"{name}.toml").write_text(text, "utf-8")
        return "gl"

    return add


def test_every_key_in_the_code_has_a_template_and_the_values_that_it_names():
    calls = [
        node
        for path in Path(models.__file__).parent.rglob("*.py")
        if "Message(" in (source := path.read_text("utf-8"))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Message"
    ]
    assert len(calls) > 50
    for call in calls:
        given, key = {keyword.arg for keyword in call.keywords}, call.args[0]
        for choice in (key.body, key.orelse) if isinstance(key, ast.IfExp) else (key,):
            if isinstance(choice, ast.Constant):
                forms = catalogue_of()[choice.value]
                needed = {name for form in forms.values() for _, name, _ in form if name}
                assert None in given or needed | ({"count"} if "one" in forms else set()) <= given, choice.value


def test_every_format_of_the_catalogue_exists():
    specs = {spec for forms in catalogue_of().values() for form in forms.values() for *_, spec in form}
    for spec in specs - {*OF_ACT, *OF_FEATURE, *PLAIN}:
        assert format(1.0, spec)


@pytest.mark.parametrize("options", [{"curve": True}, {"constraints": {"income": {"max": -0.9}}}])
def test_every_sentence_of_a_stored_answer_can_be_worded_again(model, options, language):
    answer = find_recourse(model, Query(applicant={**APPLICANT, "other": 1}, **options))
    stored = json.loads(answer.model_dump_json(by_alias=True))
    marked = language(every="".join(f'"{key}" = "?"\n' for key in catalogue_of()))

    assert len(texts(stored)) >= 5
    assert all(text.endswith(".") for text in texts(stored))
    assert Renderer(model.schema).reword(stored) == stored
    assert set(texts(Renderer(model.schema, marked).reword(stored))) == {"?"}


def test_a_language_merges_its_files_and_falls_back_on_english(model, language):
    plan = evaluate(model, Evaluation(applicant=APPLICANT, actions={"income": 0.5})).model_dump(by_alias=True)
    spanish = language(
        plans='action.increase = "Suba su {feature:name} a {after:amount}."',
        timing='timing.wait = { one = "Espere un mes.", other = "Espere {count} meses." }',
    )
    renderer = Renderer(model.schema, spanish)

    assert plan["messages"]["actions.0.sentence"] == {
        "key": "action.increase",
        "feature": "income",
        "before": -1,
        "after": 0.5,
    }
    assert renderer.reword(plan)["actions"][0]["sentence"] == "Suba su pay a 0,50\xa0€."
    assert renderer.reword(plan)["effects"] == plan["effects"]
    assert [renderer("timing.wait", count=count) for count in (1, 2)] == ["Espere un mes.", "Espere 2 meses."]
    del plan["messages"]
    assert renderer.reword(plan) == plan


def test_a_key_may_stand_in_one_file_only(language):
    with pytest.raises(ValueError, match=r"a\.b"):
        catalogue_of(language(first='a.b = "One."', second='a.b = "Two."'))


def test_a_users_text_is_never_read_as_a_template():
    inner = Message("breach.rule", text="{text} {0}")
    message = pickle.loads(pickle.dumps(Message("review.beyond_data", warning=inner)))
    assert say(message) == "The plan goes beyond the data. The actions break the rule '{text} {0}'."


def test_the_deadline_passing_in_works_until_keeps_the_plan(model, monkeypatch):
    expected, chances, asked = find_recourse(model, Query(applicant=APPLICANT)), overshoot._chances, []

    def late(*arguments):
        asked.append(arguments)
        monkeypatch.setattr(sampler.time, "monotonic", lambda: 1e18)
        return chances(*arguments)

    monkeypatch.setattr(overshoot, "_chances", late)
    answer = find_recourse(model, Query(applicant=APPLICANT))
    monkeypatch.undo()

    assert asked
    assert (answer.status, answer.plans) == ("found", expected.plans)


def test_a_max_above_the_typical_bound_warns(model):
    most = model.schema[model.schema.find("income")].high
    beyond, within = (
        find_recourse(model, Query(applicant=APPLICANT, constraints={"income": {"max": bound}})).warnings
        for bound in (most - 0.01, 1.0)
    )
    assert beyond == ["constraints.income is wider than the model's limits in `max`, so the model's still apply."]
    assert within == []


@pytest.mark.parametrize(
    ("classifier", "warnings", "reason"),
    [
        ({}, [], "the model was fitted by an earlier release"),
        ({"retraining": False}, ["Another.", unavailable("it has few rows.")], "it has few rows"),
        ({"retraining": False, "no_retraining": "it is large."}, [], "it is large"),
    ],
)
def test_each_stored_form_says_why_retraining_cannot_be_judged(classifier, warnings, reason):
    with pytest.raises(InputError, match=f"withstand.retraining: it cannot be judged, as {reason}"):
        require_retraining({"classifier": classifier}, warnings)
    require_retraining({"classifier": {"retraining": True}}, warnings)

"""Numbers by locale, the lender's texts by language, and the lender's own catalogues."""

import tomllib

import pytest

from models.assess.statements import action_message
from models.errors import InputError
from models.messages import Message
from models.schema.features import Feature, Schema
from models.spec import FeatureSpec, ModelSpec
from models.spec.language import catalogue_folders
from models.spec.parsing import validate
from models.wording.catalogue import catalogue_of, placeholders
from models.wording.formats import amount
from models.wording.renderer import Renderer

PARTY = {"name": "Example Bank", "address": "1 High Street"}


def feature(name="x", **spec):
    return Feature(name, "continuous", FeatureSpec(**spec), high=1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RECOURSE_LETTERS", str(tmp_path))

    def write(language, text):
        (tmp_path / language).mkdir()
        (tmp_path / language / "own.toml").write_text(text, "utf-8")

    return write


@pytest.mark.parametrize(
    ("language", "currency", "unit", "value", "text"),
    [
        ("en", "USD", "money", 21900.0, "$21,900"),
        ("en", "USD", "money", -12.3456, "-$12.35"),
        ("en", "CHF", "money", 400.0, "CHF 400"),
        ("en", "JPY", "money", 1234.4, "¥1,234"),
        ("en-IN", "INR", "money", 1234567.0, "₹12,34,567"),
        ("en", None, "money", 1500.0, "1,500"),
        ("de", "EUR", "money", 1234.5, "1.234,50 €"),
        ("de", None, "€", 1234.0, "1.234 €"),
        ("en", None, "share", 0.48, "48%"),
        ("en", None, "share", 0.030969, "3.1%"),
        ("fr", None, "share", 0.485, "48,5 %"),
        ("fr", None, "years", 1.5, "1,5 an"),
        ("es", None, "years", 1.5, "1,5 años"),
        ("es", None, {"en": "cards", "es": "tarjetas"}, 3.0, "3 tarjetas"),
    ],
)
def test_an_amount_is_written_as_the_locale_writes_it(language, currency, unit, value, text):
    written = amount(Renderer(None, language, currency), feature(unit=unit), value)
    assert " ".join(written.split()) == text


@pytest.mark.parametrize(
    ("language", "usual", "chosen"),
    [("de-CH", "en", "CH"), ("de-AT", "en", "DE"), ("es", "en", "MX"), ("fr", "de", "DE"), ("fr", "fr", "EN")],
)
def test_a_text_is_taken_from_the_nearest_language(language, usual, chosen):
    named = feature(display_name={"de": "DE", "de_ch": "CH", "es-MX": "MX", "en": "EN"})
    assert Renderer(Schema((named,)), language, usual=usual)("letter.name", feature="x") == chosen


def test_texts_by_language_are_stored_as_they_were_written():
    names = {"es": "ahorros", "en": "savings"}
    written = {"features": {"x": {"display_name": names, "labels": {"1": names}, "special": {"-1": names}}}}
    spec = validate(ModelSpec, written)
    assert spec.model_dump(mode="json", exclude_unset=True) == written
    assert spec.features["x"].display_name == "savings"


@pytest.mark.parametrize(
    ("spec", "fault"),
    [
        ({"currency": "$"}, "currency: '\\$' is not the code of a currency"),
        ({"language": "klingon"}, "language: 'klingon' is not a known locale"),
        ({"features": {"x": {"reason": {"spanish": "No."}}}}, "features.x.reason.spanish: 'spanish' is not a known"),
        ({"notice": {"law": "us", "creditor": PARTY}}, "notice: .* add `agency`"),
        ({"lender": {"logo": "logo.png"}}, "lender.logo: give the picture itself"),
    ],
)
def test_a_fault_in_the_spec_is_named(spec, fault):
    with pytest.raises(InputError, match=fault):
        validate(ModelSpec, spec)


@pytest.mark.parametrize(
    ("name", "spec", "is_monthly"),
    [
        ("savings", {}, True),
        ("x", {"display_name": "credit card debt"}, True),
        ("x", {"accumulates": True}, True),
        ("annual_inc", {}, False),
        ("x", {"display_name": "yearly income"}, False),
        ("debt_to_income", {}, False),
        ("monthly_savings", {}, False),
    ],
)
def test_only_a_balance_changes_by_so_much_a_month(name, spec, is_monthly):
    assert action_message(feature(name, **spec), 30000.0, 32400.0, 6).stored.get("monthly") == (
        400 if is_monthly else None
    )


def test_an_acts_sentence_takes_its_size_in_the_locale():
    spec = FeatureSpec(reason={"en": "Pay {size} of {your} debt.", "de": "Tilgen Sie {size}."})
    message = Message("act.monthly", sentence=spec.reason, size=1200.0, unit="money", monthly=200.0)
    assert Renderer(None, "en", "EUR").say(message) == "Pay €1,200 of {your} debt. That is about €200 a month."
    assert Renderer(None, "de", "EUR").say(message).startswith("Tilgen Sie 1.200\xa0€.")


def test_a_lender_adds_a_language_with_its_own_plurals_and_rewords_ours(folder):
    folder("pl", 'timing.wait = { one = "{count} miesiąc", few = "{count} miesiące", other = "{count} miesięcy" }')
    folder("es", 'letter.title.chance = "Sus opciones"')
    polish = Renderer(None, validate(ModelSpec, {"language": "pl"}).language)

    assert [polish("timing.wait", count=count) for count in (1, 3, 5)] == ["1 miesiąc", "3 miesiące", "5 miesięcy"]
    assert polish("letter.points", points=1234.5, cutoff=2000).startswith("Your score is 1,234.5 points")
    assert Renderer(None, "es-MX")("letter.title.chance") == "Sus opciones"
    assert Renderer(None, "es-MX")("letter.title.notice") == "Sus derechos"


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('timing.wiat = "Wacht."', "Did you mean 'timing.wait'"),
        ('timing.wait = "Wacht {months}."', "'timing.wait' has '{months}'. It may have '{count}'"),
        ('timing.wait = "Wacht {count."', "nl/own.toml cannot be read"),
        ("timing.wait = Wacht", "nl/own.toml cannot be read"),
    ],
)
def test_a_fault_in_a_lenders_catalogue_is_named(folder, text, fault):
    folder("nl", text)
    with pytest.raises(InputError, match=fault):
        catalogue_of("nl")


def test_a_stored_spec_opens_after_its_catalogue_is_gone():
    assert Renderer(None, ModelSpec.model_validate({"language": "pl"}).language)("value.yes") == "yes"


# What only the lender reads, and so stays in English: whole files, and keys in the others.
LENDERS_FILES = {"desk", "figures", "labels", "review", "warnings"}
LENDERS_KEYS = ("breach.", "follow_up.", "history.too_", "history.earlier_")


def keys_in(table, prefix=""):
    for name, entry in table.items():
        yield from [prefix + name] if isinstance(entry, str) or "other" in entry else keys_in(entry, f"{prefix}{name}.")


@pytest.mark.parametrize("language", ["es", "de", "fr"])
def test_a_language_has_all_that_an_applicant_reads_with_the_same_values(language):
    english, translated = catalogue_of(), catalogue_of(language)
    files = (path for path in (catalogue_folders()[0] / "en").glob("*.toml") if path.stem not in LENDERS_FILES)
    keys = (key for path in files for key in keys_in(tomllib.loads(path.read_text("utf-8"))))
    needed = {key for key in keys if not key.startswith(LENDERS_KEYS)}

    assert {"letter.not_ready", "notice.report.rights", "action.keep"} <= needed
    assert sorted(needed - translated.keys()) == []
    assert [key for key, forms in translated.items() if placeholders(forms) != placeholders(english[key])] == []

"""What lending tables usually hold: how each thing is named, whether an applicant can change it, and what it affects.

Patterns match whole words of `names.words`. The first concept that suits a column's name and values is taken.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from models.spec import Direction


class Stage(IntEnum):
    """The usual causal order. What is not recognised comes before all that an action usually changes."""

    TRAIT = 0
    BACKGROUND = 1
    HISTORY = 2
    UNRECOGNISED = 3
    INCOME = 4
    EXPENSES = 5
    SAVINGS = 6
    PAYMENT = 7
    DEBT = 8
    SECURITY = 9
    AMOUNT = 10
    TERM = 11
    INSTALMENT = 12
    RATIO = 13
    PRICING = 14


# What the values must be for the name to be believed. An `amount` is numbers of many sizes or ordered bands, a
# `quantity` is any numbers that are not standardised or ordered bands, and a `category` is text or a few codes.
Shape = Literal["any", "amount", "quantity", "category"]


@dataclass(frozen=True)
class Concept:
    key: str
    what: str  # completes "It looks like ..."
    stage: Stage
    shape: Shape
    pattern: str
    protected: bool = False
    direction: Direction | None = None  # of an action; None where there is no action
    max_change: str | None = None
    weight: float | None = None
    ages: bool = False
    choice: bool = False  # a term of the loan, which changes at once
    months: float | None = None  # that a change by its usual size takes; None where the income sets that
    terse: str = ""  # whole names that would mean little to an applicant, in English or another language
    display_name: str = ""  # what to call those


_AGE = r"^((applicant|borrower|client|customer|person|cust) )?age( (in |of |at )?(years|group|band|applica\w+))?$"
_SEX = r"sex[oe]?|gender|male|female|geschlecht|genero|geslacht|sesso"
_MARITAL = r"marital|marriage|married|(personal|family|civil) status|familienstand|(estado|etat|stato) civile?"
_ORIGIN = (
    r"race|ethnic\w*|religio\w+|nationality|(national|country of) origin|country of birth|foreign\w*|citizen\w*"
    r"|immigra\w+|disab\w*|pregnan\w+|veteran|sexual|caste|public assistance|nationalita?e?t?|nacionalidad"
)
_ARREARS = (
    r"late|delay(s|ed)?|arrears?|delinq\w+|dlq\w*|past due|overdue|dpd|missed|derog\w*|bankrupt\w*|default\w*"
    r"|charge ?offs?|collections?|judge?ments?|ccjs?|foreclos\w+|liens?|records?|pub rec|(re)?pay(ment)? status"
    r"|mora|retards?|verzug"
)
_HISTORY = r"history|inquir\w+|enquir\w+|score|fico|rating|bureau|schufa|previous|prior|never|last year|on time|paid"
_TENURE = (
    r"(?<!loan )tenure|seniority"
    r"|(years|months|days|time|m) (\w+ )?(employ\w+|job|address|residence|file|book|business|bank|work\w*)"
    r"|(employment|job|work|residence|address|history) (length|duration|years|months|since|time)"
    r"|length of (\w+ )?(employment|history|residence)|(account|credit|file|history|trade|line|business) age|age of \w+"
    r"|experience|antiguedad|anciennete"
)
_RATIO = r"dti|ltv|cltv|pti|dsr|utili[sz]ation|burden|(debt|loan) (to|ratio|percent|income)|payment to"
_INCOME = r"income|salary|wages?|earnings|revenue|turnover|(net|gross) pay"
_CO_APPLICANT = r"co ?applicants?|co ?app|co ?borrowers?|co ?signers?|guarantors?|second applicant|^co"
_SAVINGS = r"savings?|assets?|deposits?|reserves|net worth|cash(?! advance)|checking|current account|bank balance"
_HOUSING = r"housing|home( ownership)?$|(home)?ownership|residen\w+|property( type| area)?$|wohn\w*|vivienda|logement"
_JOB = r"job|occupation|profession|employment|employed|employer|contract|industry|sector|beruf|empleo|emploi"

CONCEPTS = (
    Concept("age", "the applicant's age", Stage.TRAIT, "any", f"{_AGE}|days birth",
            protected=True, ages=True, terse="alter|edad|idade|leeftijd|eta", display_name="age"),
    Concept("trait", "a protected trait", Stage.TRAIT, "any", f"{_SEX}|{_MARITAL}|{_ORIGIN}", protected=True),
    Concept("since", "the time since an event", Stage.HISTORY, "quantity", "(months|years|days|m) since", ages=True),
    Concept("tenure", "a length of time served", Stage.HISTORY, "quantity", _TENURE, ages=True),
    Concept("arrears", "a record of past arrears", Stage.HISTORY, "quantity", _ARREARS),
    Concept("history", "credit history", Stage.HISTORY, "any", f"{_ARREARS}|{_HISTORY}"),
    Concept("joint", "a figure of both applicants together", Stage.BACKGROUND, "any", "joint|combined"),
    Concept("ratio", "a ratio of debt to means", Stage.RATIO, "amount", _RATIO,
            direction="decrease", max_change="50%", months=30),
    Concept("pricing", "something that the lender sets", Stage.PRICING, "any", r"interest|apr|grade|zins\w*"),
    Concept("limit", "a limit that the lender sets", Stage.HISTORY, "quantity", "lim(it)?|credit line$|high credit"),
    Concept("count", "a count", Stage.BACKGROUND, "quantity",
            "number|count|no of|dependa?e?nts?|children|kids|(household|family) size|existing (credits|loans)|trades"),
    Concept("guarantor", "a guarantor or co-applicant", Stage.SECURITY, "category",
            "guarantors?|co ?signer|co ?applicant$|other (debtors|parties)", direction="any", weight=2,
            terse="other (debtors|parties)", display_name="guarantor or co-applicant"),
    Concept("co-income", "a co-applicant's income", Stage.SECURITY, "amount",
            f"({_CO_APPLICANT}) (\\w+ )?({_INCOME})|({_INCOME}) (of )?({_CO_APPLICANT})",
            direction="increase", weight=2, choice=True),
    Concept("others", "someone else's means", Stage.BACKGROUND, "any", "co ?applicant|co ?borrower|spouse|partner"),
    Concept("deposit", "a down payment", Stage.SECURITY, "amount",
            "down ?payment|anzahlung|apport|^(loan )?deposit( amount)?$",
            direction="increase", choice=True),
    Concept("income", "an income", Stage.INCOME, "amount", _INCOME,
            direction="increase", max_change="25%", weight=2, months=100, display_name="income",
            terse=r"\w*einkommen|gehalt|ingresos?|salario|renda|revenus?|salaire|reddito|inkomen"),
    Concept("expenses", "regular spending", Stage.EXPENSES, "amount", r"expenses?|expenditures?|spend\w*|outgoings",
            direction="decrease", max_change="30%", months=20, display_name="expenses",
            terse="ausgaben|gastos|despesas|depenses|spese"),
    Concept("obligations", "what other debts cost each month", Stage.SECURITY, "amount",
            r"debts? (service|(re)?payments?)|monthly (\w+ )?(debts?|liabilities)|obligations?|commitments?"
            r"|(existing|other) (\w+ )?((re)?payments?|emis?|install?ments?)",
            direction="decrease", months=30, display_name="monthly debt payments"),
    Concept("price", "the value of what is owned or financed", Stage.BACKGROUND, "amount",
            "price|value|valuation|collateral|mortgage|rent"),
    Concept("savings", "savings", Stage.SAVINGS, "amount", _SAVINGS,
            direction="increase", display_name="savings",
            terse=r"spar\w+|ersparnis\w*|ahorros?|epargne|poupanca|risparmi"),
    Concept("term", "the loan's term", Stage.TERM, "quantity",
            "term(?! debt)|duration|tenor|maturity|loan (months|tenure)",
            direction="any", max_change="50%", choice=True, display_name="loan term",
            terse="term|duration|months|laufzeit|plazo|prazo|duree|durata|looptijd"),
    Concept("instalment", "the loan's instalment", Stage.INSTALMENT, "quantity",
            "install?ments?|annuity|emi|(monthly|loan|minimum) (re)?payment|cuota|mensualite|monatsrate",
            display_name="monthly payment"),
    Concept("debt", "a debt", Stage.DEBT, "amount",
            r"debts?|bills?|owed|outstanding|liabilit\w+|overdraft|(card|revolving|loan|statement) balances?",
            direction="decrease", display_name="debt", terse="schulden|deudas?|dividas?|dettes?|debiti"),
    Concept("payment", "a payment towards a debt", Stage.PAYMENT, "amount",
            r"^(?!total ).*\b(pay|(re)?payments?)(?! ratio| rate)", direction="increase", months=2),
    # Small whole numbers under such a name say how late a payment was.
    Concept("arrears", "a repayment status", Stage.HISTORY, "quantity", "pay|(re)?payments?"),
    Concept("balance", "a balance, which may be owed or held", Stage.DEBT, "amount", "balances?", direction="any"),
    Concept("amount", "the amount applied for", Stage.AMOUNT, "amount",
            "(loan|credit|requested|financed|funded) (amount|size|sum)|^loan(amt|amount)$"
            "|amount (of )?(requested|credit|loan|financed|borrowed|applied)",
            direction="decrease", max_change="50%", choice=True, display_name="loan amount",
            terse="amount|loan|principal|(kredit)?(betrag|hoe?he|summe)|monto|importe|montant|importo|bedrag"),
    Concept("circumstance", "a personal circumstance", Stage.BACKGROUND, "category",
            f"{_HOUSING}|{_JOB}|education|degree|purpose|reason|region|state|city|branch|channel|product|type|zweck"),
)  # fmt: skip
BY_KEY = {concept.key: concept for concept in reversed(CONCEPTS)}
# What an application form holds, however well it foretells the outcome.
ON_APPLICATION = frozenset(
    {"age", "trait", "tenure", "ratio", "pricing", "limit", "guarantor", "co-income", "deposit", "income", "expenses",
     "obligations", "price", "savings", "term", "instalment", "amount", "circumstance"}
)  # fmt: skip
TRAIT_VALUES = (
    r"(fe)?male|wom[ae]n|m[ae]n|married|divorced|widow\w*|separated|mannlich|weiblich|verheiratet|ledig|geschieden"
    r"|hombre|mujer|casad[oa]|solter[oa]|homme|femme|celibataire|black|asian|hispanic|latino|caucasian|african"
    r"|christian|catholic|protestant|muslim|hindu|jewish|buddhist"
)

# The effects that an action, or time, is known to have, and their signs where those are certain.
EFFECTS: dict[tuple[str, str], Literal["+", "-"] | None] = {
    ("age", "income"): None,
    ("age", "savings"): None,
    ("tenure", "income"): "+",
    ("income", "savings"): "+",
    ("income", "ratio"): "-",
    ("income", "arrears"): "-",
    ("expenses", "savings"): "-",
    ("expenses", "ratio"): "+",
    ("obligations", "ratio"): "+",
    ("debt", "obligations"): "+",
    ("instalment", "ratio"): "+",
    ("savings", "debt"): "-",
    ("savings", "arrears"): "-",
    ("payment", "debt"): "-",
    ("payment", "ratio"): "-",
    ("payment", "arrears"): "-",
    ("debt", "ratio"): "+",
    ("debt", "arrears"): "+",
    ("co-income", "ratio"): "-",
    ("deposit", "ratio"): "-",
    ("amount", "instalment"): "+",
    ("amount", "ratio"): "+",
    ("term", "instalment"): "-",
    ("ratio", "pricing"): "+",
}

IDENTIFIER = (
    r"id|uuid|guid|key|ref|reference|index|unnamed|^column \d+$|(account|application|loan|customer) (no|number)"
)
PERSON = r"(customer|client|cust|person|borrower|account|member|user|kunde|cliente)( ?(id|no|nr|number|code))?"
PERSONAL = r"(first|last|full|sur|customer|applicant) ?name|^name$|e ?mail|phone|ssn|iban|zip\w*|post ?code|postal"
DATE = r"date|dt|timestamp|dob|datum|fecha|vintage|(created|updated|issued|opened) (at|on)|birth year|year of birth"
# Known only once the loan has run, or a model's output.
AFTERWARDS = (
    r"recover(y|ies)|written off|write ?off|loss given|lgd|predict\w+|probability|proba?|^pd$|model score"
    r"|(paid|received|rec) (principal|interest|late fees?)"
)
DECISION = r"approved?|approval|accept(ed)?|granted|decision|deny|denied|declined?|reject(ed)?"
# These make a column part of the applicant's record, not the outcome of this loan.
EARLIER = r"previous\w*|prior|past(?! due)|history|on file|ever"
BUREAU = r"fico|bureau|schufa|cibil|vantage|external|ext|credit score"

BAD_OUTCOME = (
    r"default\w*|bad|delinq\w+|dlq\w*|charged? ?off|deny|denied|declined?|reject(ed)?|unpaid|ausfall|impago|defaut"
)
GOOD_OUTCOME = r"good|repaid|paid( back)?|approved?|approval|accepted|granted|creditworthy|creditability|performing"
RUNNING = r"current|issued|open|active|pending|ongoing|in (progress|grace period)|indeterminate"
OUTCOME = r"label|target|outcome|class|^y$|^(loan )?status$|risk( flag| performance)?$|decision|response|result"

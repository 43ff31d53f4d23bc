"""Random PMML expressions and predicates over a few fields, and awkward rows for them."""

import random
from xml.sax.saxutils import quoteattr

# Rows take the very numbers that documents compare with. 0.1 and 0.7 round up and down in float32.
NUMBERS = [-2.5, -1, 0, 0.1, 0.7, 1, 2.5, 4]
WHOLE = [-9, -1, 0, 1, 2, 3, 7]
WORDS = ["own", "rent", "Own ", "with kin", "7"]
GRADES = ["low", "mid", "high"]
CLASSES = ["bad", "good", "late"]
ORDERS = ["lessThan", "lessOrEqual", "greaterThan", "greaterOrEqual"]
INPUTS = {"d": "double", "f": "float", "n": "integer", "s": "string", "o": "string"}
VALUES = {"d": NUMBERS, "f": NUMBERS, "n": WHOLE, "s": WORDS, "o": GRADES}


def tag(_name, *content, **attributes):
    written = "".join(
        f" {key.rstrip('_')}={quoteattr(str(value))}" for key, value in attributes.items() if value is not None
    )
    return f"<{_name}{written}>{''.join(map(str, content))}</{_name}>"


def rows(seed, count):
    draw = random.Random(seed)
    blanks = [draw.choice([0, 0.1, 0.4]) for _ in range(count)]
    return {name: [None if draw.random() < p else draw.choice(VALUES[name]) for p in blanks] for name in INPUTS}


class Expressions(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.count = 0
        # JPMML decides by the first segment whether any treats its fields, so either all do or none does.
        self.treats_inner = self.random() < 0.5
        # It also refuses an invalid value that is kept `asIs` once an `if` or a defined function hands that on.
        self.keeps_invalid = self.random() < 0.3
        self.numbers, self.words, self.functions = ["d", "f", "n"], ["s"], []
        self.classes = CLASSES[: self.choice([2, 2, 3])]

    def maybe(self, *options, p=0.3):
        return self.choice(options) if self.random() < p else None

    def name(self):
        self.count += 1
        return f"v{self.count}"

    def weight(self):
        return round(self.uniform(-1, 1), 3)

    def some(self, make, low, high):
        return [make() for _ in range(self.randint(low, high))]

    def interval(self, low, high):
        closure = self.choice(["openOpen", "openClosed", "closedOpen", "closedClosed"])
        return tag("Interval", closure=closure, leftMargin=low, rightMargin=high)

    def function(self):
        name, outer = self.name(), (self.numbers, self.words)
        self.numbers, self.words = ["x"], []
        body = self.number(1)
        self.numbers, self.words = outer
        self.functions.append(name)
        parameter = tag("ParameterField", name="x", optype="continuous", dataType="double")
        return tag("DefineFunction", parameter, body, name=name, optype="continuous", dataType="double")

    def derived(self):
        name = self.name()
        if self.random() < 0.25:
            content, self.words = self.text(2), [*self.words, name]
            return tag("DerivedField", content, name=name, optype="categorical", dataType="string")
        content, self.numbers = self.number(2), [*self.numbers, name]
        return tag("DerivedField", content, name=name, optype="continuous", dataType="double")

    def apply(self, function, *arguments, replacement):
        return tag(
            "Apply",
            *arguments,
            function=function,
            mapMissingTo=self.maybe(replacement, p=0.25),
            defaultValue=self.maybe(replacement, p=0.15),
            invalidValueTreatment=self.maybe("asMissing", "returnInvalid"),
        )

    def field(self):
        return tag("FieldRef", field=self.choice(self.numbers))

    def constant(self):
        return tag("Constant", self.choice(NUMBERS), dataType=self.maybe("double", p=0.5))

    def number(self, depth):
        field, blank = self.choice(self.numbers), self.maybe(3, 5)
        if depth == 0:
            return self.choice([self.field(), self.field(), self.constant()])

        def inner():
            return self.number(self.randint(0, depth - 1))

        form = self.choice(
            ["ref", "norm", "bins", "flag", "map", "one", "one", "two", "two", "many", "if", "if", "own"]
        )
        if form == "norm":
            knots = [tag("LinearNorm", orig=x, norm=self.weight()) for x in sorted(self.sample(NUMBERS, 3))]
            outliers = self.maybe("asIs", "asMissingValues", "asExtremeValues", p=0.8)
            return tag("NormContinuous", *knots, field=field, outliers=outliers, mapMissingTo=blank)
        if form == "bins":
            edges = sorted(self.sample(NUMBERS, 4))
            bins = [tag("DiscretizeBin", self.interval(*edges[i : i + 2]), binValue=self.weight()) for i in (0, 2)]
            default = self.maybe(2, p=0.7)
            return tag("Discretize", *bins, field=field, dataType="double", defaultValue=default, mapMissingTo=blank)
        if form == "flag":
            field = self.choice([*self.words, field])
            return tag("NormDiscrete", field=field, value=self.value_of(field), mapMissingTo=blank)
        if form == "map" and self.words:
            table = [tag("row", tag("key", word), tag("out", self.weight())) for word in ("own", "rent", "7")]
            content = tag("FieldColumnPair", field=self.choice(self.words), column="key"), tag("InlineTable", *table)
            given = {"defaultValue": self.maybe(2, p=0.7), "mapMissingTo": blank}
            return tag("MapValues", *content, outputColumn="out", dataType="double", **given)
        if form == "one":
            function = self.choice(["ln", "sqrt", "log10", "abs", "floor", "ceil", "round", "rint", "tanh", "ln1p"])
            return self.apply(function, inner(), replacement=2)
        if form == "two":
            function = self.choice(["+", "-", "*", "/", "/", "threshold", "modulo", "pow"])
            return self.apply(function, inner(), tag("Constant", 2) if function == "pow" else inner(), replacement=3)
        if form == "many":
            function = self.choice(["min", "max", "sum", "avg", "product"])
            return self.apply(function, *self.some(inner, 2, 3), replacement=4)
        if form == "if" and not self.keeps_invalid:
            return self.apply("if", self.condition(depth - 1), *self.some(inner, 1, 2), replacement=5)
        if form == "own" and self.functions and not self.keeps_invalid:
            return self.apply(self.choice(self.functions), inner(), replacement=6)
        return tag("FieldRef", field=field, mapMissingTo=blank)

    def value_of(self, field):
        return self.choice(VALUES.get(field, [*WORDS, "OWN", "ow"] if field in self.words else NUMBERS))

    def condition(self, depth):
        field = self.choice([*self.numbers, *self.words])
        reference, form = tag("FieldRef", field=field), self.choice(["compare", "compare", "in", "blank", "logic"])

        def value():
            kind = self.maybe("string" if field in self.words else "integer" if field == "n" else "double", p=0.4)
            return tag("Constant", self.value_of(field), dataType=kind)

        if form == "logic" and depth:
            function = self.choice(["and", "or", "not"])
            return tag("Apply", *(self.condition(0) for _ in range(1 + (function != "not"))), function=function)
        if form == "blank":
            return tag("Apply", reference, function=self.choice(["isMissing", "isNotMissing"]))
        if form == "in":
            listed = [*self.some(value, 1, 3), self.maybe(tag("Constant", missing="true"), p=0.2) or ""]
            return tag("Apply", reference, *listed, function=self.choice(["isIn", "isNotIn"]))
        function = self.choice(["equal", "notEqual", *([] if field in self.words else ORDERS)])
        pair = self.sample([reference, value()], 2) if field in ("d", "f") else [reference, value()]
        return tag("Apply", *pair, function=function, mapMissingTo=self.maybe("true", "false", p=0.5))

    def text(self, depth):
        if depth == 0:
            return tag("FieldRef", field=self.choice(self.words), mapMissingTo=self.maybe("rent"))
        form = self.choice(
            [
                "uppercase",
                "lowercase",
                "trimBlanks",
                "substring",
                "substring",
                "concat",
                *["if"] * (not self.keeps_invalid),
            ]
        )
        arguments = [self.text(depth - 1)]
        if form == "substring":
            arguments += [tag("Constant", self.choice([1, 1, 2])), tag("Constant", self.choice([2, 3, 32]))]
        elif form == "concat":
            arguments.append(self.choice([tag("Constant", "n"), tag("FieldRef", field="n"), self.text(0)]))
        elif form == "if":
            arguments = [self.condition(0), *arguments, tag("Constant", "own")]
        return self.apply(form, *arguments, replacement="own")

    def predicate(self, depth=1):
        field, form = self.choice([*self.numbers, *self.words, "o"]), self.random()
        if form < 0.25 and depth:
            parts = self.some(lambda: self.predicate(depth - 1), 2, 3)
            return tag("CompoundPredicate", *parts, booleanOperator=self.choice(["and", "or", "xor", "surrogate"]))
        if form < 0.4:
            kind = "string" if field in (*self.words, "o") else "int" if field == "n" else "real"
            listed = [self.value_of(field) for _ in range(3)]
            array = tag("Array", " ".join(f'"{v}"' if kind == "string" else str(v) for v in listed), type=kind)
            return tag("SimpleSetPredicate", array, field=field, booleanOperator=self.choice(["isIn", "isNotIn"]))
        if form < 0.5:
            return tag("SimplePredicate", field=field, operator=self.choice(["isMissing", "isNotMissing"]))
        operator = self.choice(["equal", "notEqual", *([] if field in self.words else 2 * ORDERS)])
        return tag("SimplePredicate", field=field, operator=operator, value=self.value_of(field))

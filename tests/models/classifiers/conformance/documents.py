"""Random PMML documents that use the elements and attributes which affect a score."""

import re

from expressions import GRADES, INPUTS, VALUES, WORDS, Expressions, tag


class Writer(Expressions):
    def document(self):
        kind = self.choice(["regression", "classification"])
        fields = [self.data_field(name) for name in INPUTS]
        if kind == "regression":
            fields.append(tag("DataField", name="y", optype="continuous", dataType="double"))
        else:
            listed = (tag("Value", value=name) for name in self.classes)
            fields.append(tag("DataField", *listed, name="y", optype="categorical", dataType="string"))
        definitions = [*self.some(self.function, 0, 1), *self.some(self.derived, 0, 3)]
        shares = [
            tag("OutputField", name=f"probability_{c}", feature="probability", value=c, dataType="double")
            for c in self.classes
        ]
        output = tag("Output", *shares) if kind == "classification" else ""
        model = self.model(kind, 2, True, (), output)
        parts = tag("DataDictionary", tag("Extension"), *fields), tag("TransformationDictionary", *definitions)
        return tag("PMML", tag("Header"), *parts, model, xmlns="http://www.dmg.org/PMML-4_4", version="4.4")

    def data_field(self, name):
        content = []
        if name == "o":
            content = [tag("Value", value=grade) for grade in GRADES]
        elif name == "s" and self.random() < 0.4:
            content = [tag("Value", value=word) for word in WORDS[:4]]
        elif name != "s" and self.random() < 0.2:
            content = [self.interval(*((-1, 7) if name == "n" else self.choice([(-2.5, 2.5), (0.1, 4), (-3, 0.7)])))]
        elif self.random() < 0.3:
            content = [tag("Value", value=self.choice(VALUES[name]), property=self.choice(["missing", "invalid"]))]
        optype = {"s": "categorical", "o": "ordinal"}.get(name, "continuous")
        return tag("DataField", *content, name=name, optype=optype, dataType=INPUTS[name])

    def schema(self, is_top, extra=(), target=True):
        entries, p = [], 1 if is_top else 0.3 * self.treats_inner
        for name, kind in INPUTS.items():
            value, given = self.choice(VALUES[name]), {}
            given["invalidValueTreatment"] = self.maybe(
                "asMissing", "asValue", *["asIs"] * self.keeps_invalid, p=0.8 * p
            )
            if name == "o" and self.treats_inner:
                given["invalidValueTreatment"] = "asIs"
            if given["invalidValueTreatment"] == "asValue":
                given["invalidValueReplacement"] = value
            given["missingValueReplacement"] = self.maybe(value, p=0.25 * p)
            if given["missingValueReplacement"] is None and is_top:  # JPMML passes over it in an inner model
                given["missingValueTreatment"] = self.maybe("asIs", "asMean", "returnInvalid", p=0.1 * p)
            if kind != "string" and self.random() < 0.2 * p:
                low, high = (0, 3) if name == "n" else self.choice([(0.1, 0.7), (0.7, 2.5), (-1, 0.1)])
                outliers = self.choice(["asMissingValues", "asExtremeValues"])
                given |= {"outliers": outliers, "lowValue": low, "highValue": high}
            if "asMissing" in f"{given.get('outliers')}{given['invalidValueTreatment']}":
                given["missingValueTreatment"] = None  # the standard does not say which applies first
            entries.append(tag("MiningField", name=name, **given))
        entries += [tag("MiningField", name=name) for name in extra]
        return tag("MiningSchema", *entries, tag("MiningField", name="y", usageType="target") if target else "")

    def model(self, kind, depth, is_top=False, extra=(), output="", target=True):
        forms = [self.tree, self.tree, self.regression, self.general, self.network]
        forms += [self.scorecard] * (kind == "regression") + [self.ensemble] * 2 * depth
        form, outer = self.choice(forms), (self.numbers, self.words)
        self.depth, self.extra, self.target = depth, extra, target
        local = tag("LocalTransformations", self.derived()) if self.random() < 0.25 else ""
        targets = self.targets(kind, form == self.ensemble) if target and self.random() < 0.4 else ""
        written = form(kind, self.schema(is_top, extra, target) + output + targets + local)
        self.numbers, self.words = outer
        return written

    def targets(self, kind, is_ensemble):
        if kind == "classification":
            priors = [0.25, 0.75] if len(self.classes) == 2 else [0.25, 0.625, 0.125]
            values = [
                tag("TargetValue", value=c, priorProbability=p) for c, p in zip(self.classes, priors, strict=True)
            ]
            return tag("Targets", tag("Target", *values, field="y"))
        given = {
            "min": self.maybe(-0.5),
            "max": self.maybe(0.75),
            "rescaleFactor": self.maybe(-2, 30),
            "rescaleConstant": self.maybe(10),
            "castInteger": self.maybe("round", "floor", "ceiling", p=0.2),
        }
        default = self.maybe(tag("TargetValue", defaultValue=1.25), p=0.6) or ""
        return tag("Targets", tag("Target", default, field="y", **({} if is_ensemble else given)))

    def node(self, kind, test, depth):
        children = []
        if depth and self.random() < 0.85:
            tests = [*self.some(self.predicate, 1, 2), self.maybe(tag("True"), p=0.6) or self.predicate()]
            children = [self.node(kind, test, depth - 1) for test in tests]
        counts = [self.randint(1, 40) for _ in self.classes]
        if children:
            counts = [sum(column) for column in zip(*(child[2] for child in children), strict=True)]
        score, shares, name = self.weight(), [], self.name()
        if kind == "classification":
            score = self.maybe(*self.classes, p=0.2) or self.classes[counts.index(max(counts))]
            is_stated = self.random() < 0.3
            for position, (value, count) in enumerate(zip(self.classes, counts, strict=True)):
                share = counts[position - 1] / sum(counts) if is_stated else None
                given = {"probability": share, "confidence": count / sum(counts)}
                shares.append(tag("ScoreDistribution", value=value, recordCount=count, **given))
        given = {"recordCount": sum(counts), "defaultChild": self.choice(children)[1] if children else None}
        return (
            tag("Node", test, *shares, *(child[0] for child in children), id=name, score=score, **given),
            name,
            counts,
        )

    def tree(self, kind, head):
        strategies = ["none", "lastPrediction", "nullPrediction", "defaultChild", None]
        return tag(
            "TreeModel",
            head,
            self.node(kind, tag("True"), 2)[0],
            functionName=kind,
            missingValueStrategy=self.choice(strategies),
            noTrueChildStrategy=self.maybe("returnLastPrediction", "returnNullPrediction", p=0.6),
            missingValuePenalty=self.maybe(0.8),
        )

    def table(self, category):
        terms = [
            tag("NumericPredictor", name=name, exponent=self.maybe(2), coefficient=self.weight())
            for name in self.sample(self.numbers, 1) + self.numbers[-1:]
        ]
        field = self.choice([*self.words, "o", "n"])
        terms.append(tag("CategoricalPredictor", name=field, value=self.value_of(field), coefficient=self.weight()))
        if self.random() < 0.3:
            factor = tag("FieldRef", field=self.choice(self.numbers), mapMissingTo=self.maybe(2, p=0.5))
            terms.append(tag("PredictorTerm", self.field(), factor, coefficient=self.weight()))
        return tag("RegressionTable", *terms, intercept=self.weight(), targetCategory=category)

    def regression(self, kind, head):
        links = ["none", "logit", "probit", "cloglog", "loglog", "cauchit"]
        if kind == "regression":
            link, tables = self.choice([*links, "exp", "softmax", None]), [self.table(None)]
        else:
            classes = self.sample(self.classes, len(self.classes))
            link = self.choice([*links, "softmax"]) if len(classes) == 2 else "softmax"
            tables = [self.table(name) for name in classes[:-1]]
            last = tag("RegressionTable", intercept=0, targetCategory=classes[-1])
            tables.append(self.table(classes[-1]) if link == "softmax" else last)
        return tag("RegressionModel", head, *tables, functionName=kind, normalizationMethod=link)

    def general(self, kind, head):
        factor, covariates = self.choice(["s", "o"]), self.sample(self.numbers, 2)
        cells = [
            tag("PPCell", value=self.value_of(factor), predictorName=factor, parameterName="p1"),
            tag("PPCell", value=self.choice([1, 2]), predictorName=covariates[0], parameterName="p2"),
            tag("PPCell", value=1, predictorName=covariates[1], parameterName=self.choice(["p1", "p3"])),
        ]
        given = {
            "modelType": "generalizedLinear",
            "linkFunction": self.choice(["logit", "probit", "cloglog", "loglog"]),
        }
        given |= self.choice([{}, {"offsetValue": 0.5}, {"offsetVariable": "d"}])
        modelled = [None]
        if kind == "regression":
            given |= {"linkFunction": self.choice(["identity", "log", "logit"]), "trialsValue": self.maybe(3)}
            given = self.maybe({"modelType": "regression"}, {"modelType": "generalLinear"}) or given
        else:
            reference, *modelled = self.sample(self.classes, len(self.classes))
            given = {"modelType": "multinomialLogistic"} if len(modelled) > 1 or self.random() < 0.3 else given
            given["targetReferenceCategory"] = reference
        names = ["p0", "p1", "p2", "p3"]
        betas = [tag("PCell", targetCategory=c, parameterName=p, beta=self.weight()) for c in modelled for p in names]
        return tag(
            "GeneralRegressionModel",
            head,
            tag("ParameterList", *(tag("Parameter", name=name) for name in names)),
            tag("FactorList", tag("Predictor", name=factor)),
            tag("CovariateList", *(tag("Predictor", name=name) for name in covariates)),
            tag("PPMatrix", *cells),
            tag("ParamMatrix", *betas),
            functionName=kind,
            **given,
        )

    def scorecard(self, kind, head):
        def attribute(test):
            if self.random() < 0.4:
                return tag("Attribute", test, tag("ComplexPartialScore", self.number(1)), partialScore=self.maybe(9))
            return tag("Attribute", test, partialScore=self.weight())

        def characteristic():
            tests = [*self.some(self.predicate, 1, 3), self.maybe(tag("True"), p=0.85) or tag("False")]
            return tag("Characteristic", *map(attribute, tests))

        content = tag("Characteristics", *self.some(characteristic, 1, 3))
        return tag("Scorecard", head, content, functionName=kind, initialScore=self.maybe(2), useReasonCodes="false")

    def network(self, kind, head):
        def holder(content, **given):
            return tag("DerivedField", content, optype="continuous", dataType="double", **given)

        below = [self.name() for _ in range(2)]
        parts = [tag("NeuralInputs", *(tag("NeuralInput", holder(self.number(1)), id=name) for name in below))]
        for size in [*self.some(lambda: 2, 0, 2), 1 if kind == "regression" else len(self.classes)]:
            names = [self.name() for _ in range(size)]
            neurons = [
                tag("Neuron", *(tag("Con", from_=b, weight=self.weight()) for b in below), id=n, bias=self.weight())
                for n in names
            ]
            parts.append(tag("NeuralLayer", *neurons, activationFunction=self.maybe("identity", "tanh", "rectifier")))
            below = names
        if kind == "regression":
            knots = tag("LinearNorm", orig=10, norm=-2), tag("LinearNorm", orig=30, norm=4)
            ends = [self.choice([tag("FieldRef", field="y"), tag("NormContinuous", *knots, field="y")])]
        else:
            parts[-1] = tag("NeuralLayer", *neurons, normalizationMethod="softmax")
            ends = [tag("NormDiscrete", field="y", value=c) for c in self.sample(self.classes, len(self.classes))]
        if not self.target:
            return self.regression(kind, head)
        if self.random() < 0.5 and "LocalTransformations" not in head:
            names = [self.name() for _ in ends]
            head += tag("LocalTransformations", *(holder(end, name=n) for end, n in zip(ends, names, strict=True)))
            ends = [tag("FieldRef", field=name) for name in names]
        outputs = [tag("NeuralOutput", holder(end), outputNeuron=n) for end, n in zip(ends, below, strict=True)]
        activation = self.choice(["logistic", "tanh", "rectifier", "identity"])
        content = head, *parts, tag("NeuralOutputs", *outputs)
        return tag("NeuralNetwork", *content, functionName=kind, activationFunction=activation)

    def ensemble(self, kind, head):
        depth, extra, target = self.depth - 1, self.extra, self.target
        methods = ["average", "weightedAverage", "median", "selectFirst", "modelChain", "modelChain"]
        methods += (
            ["sum", "weightedSum"] if kind == "regression" else [*2 * ["majorityVote", "weightedMajorityVote"], "max"]
        )
        if depth == 0:  # JPMML breaks a tied vote in its own order, which would show in a vote around it
            methods = [method for method in methods if "Vote" not in method]
        method, segments = self.choice(methods), []
        # What the models above define reaches the models below through their schemas.
        visible = [
            *extra,
            *(name for name in self.numbers + self.words if f'name="{name}"' in head.split("Schema>")[-1]),
        ]
        if method == "modelChain":
            for _ in range(self.randint(1, 2)):
                name, inner = self.name(), self.choice(["regression", kind] if target else ["regression"])
                given = {"feature": "predictedValue"}
                if inner == "classification":
                    given = {"feature": "probability", "value": self.maybe("good", p=0.7)}
                field = tag("OutputField", name=name, optype="continuous", dataType="double", **given)
                model = self.model(inner, depth, False, visible, tag("Output", field), inner == kind and target)
                segments.append(tag("Segment", tag("True"), model))
                self.numbers, visible = [*self.numbers, name], [*visible, name]
        # Between two middle segments, JPMML's rounding picks one.
        is_odd = (method, kind) == ("median", "classification")
        for _ in range(1 if method == "modelChain" else 3 if is_odd else self.randint(2, 5)):
            is_open = (
                method != "modelChain" and not is_odd and self.random() < (0.8 if method == "selectFirst" else 0.2)
            )
            test, model = (
                self.predicate() if is_open else tag("True"),
                self.model(kind, depth, False, visible, "", target),
            )
            segments.append(tag("Segment", test, model, weight=self.maybe(0.5, 2, 3.25, p=0.6)))
        if method in ("selectFirst", "modelChain"):  # JPMML passes over their Targets
            head = re.sub("<Targets>.*</Targets>", "", head)
        given = {
            "missingPredictionTreatment": self.maybe(
                "returnMissing", "continue", *["skipSegment"] * (method != "modelChain" and not is_odd), p=0.7
            ),
            "missingThreshold": self.maybe(0, 0.3, 0.5),
        }
        content = tag("Segmentation", *segments, multipleModelMethod=method, **given)
        return tag("MiningModel", head, content, functionName=kind)

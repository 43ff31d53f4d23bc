"""Rewrites a document's indirect and exporter-specific forms as the plain ones that the evaluator reads."""

from xml.etree.ElementTree import Element

from models.classifiers.pmml.fields import expression_of


def normalise(root: Element) -> None:
    """In place."""
    for function in root.iterfind("TransformationDictionary/DefineFunction"):
        _mend_sas_function(function)
    for network in root.iter("NeuralNetwork"):
        _inline_outputs(network, root)


def _mend_sas_function(function: Element) -> None:
    """SAS Enterprise Miner writes a parameter as a constant that holds its name, and a width as a number's format."""
    if not function.attrib["name"].startswith("SAS-"):
        return
    parameters = {entry.get("name") for entry in function.findall("ParameterField")}
    for element in function.iter("Constant"):
        if element.text in parameters:
            element.tag, element.attrib, element.text = "FieldRef", {"field": str(element.text)}, None
    body = expression_of(function)
    if function.attrib["name"] == "SAS-FORMAT-BESTw" and body.get("function") == "formatNumber":
        function.remove(body)
        function.append(body[0])
        function.set("dataType", "string")


def _inline_outputs(network: Element, root: Element) -> None:
    """An output neuron may say what it stands for by way of derived fields."""
    # Later ones are nearer, and win.
    holders = [*root.iter("TransformationDictionary"), *root.iter("LocalTransformations")]
    holders += network.findall("LocalTransformations")
    derived = {entry.get("name"): entry for holder in holders for entry in holder.findall("DerivedField")}
    for output in network.iterfind("NeuralOutputs/NeuralOutput/DerivedField"):
        unseen = dict(derived)
        while (expression := expression_of(output)).tag == "FieldRef" and expression.get("field") in unseen:
            output[:] = [expression_of(unseen.pop(expression.get("field")))]

"""Keeps the released import paths of public classes working after their modules moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "models.blueprint": "models.schema.blueprint",
    "models.features": "models.schema.features",
    "models.graph": "models.schema.graph",
    "models.formula": "models.schema.formula",
    "models.document": "models.spec.document",
    "models.files.options": "models.spec.table",
    "models.classifiers.spec": "models.spec.classifier",
    "models.causal": "models.scm.counterfactual",
    "models.draws": "models.scm.draws",
    "models.insight": "models.diagnostics",
    "models.insight.audit": "models.diagnostics.audit",
    "models.insight.diagnose": "models.diagnostics.diagnose",
    "models.insight.graph_check": "models.diagnostics.graph_check",
    "models.insight.reasons": "models.explain.reasons",
}


class _Aliases:
    """A finder and loader that answers an old path with the very module of the new one."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def install_aliases() -> None:
    sys.meta_path.insert(0, _Aliases())

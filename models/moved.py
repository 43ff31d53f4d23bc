"""Keeps the released import paths of public classes working after their modules moved."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A package stands for its modules too, unless one has an entry of its own.
MOVED = {
    "app.api.application": "app.application",
    "app.api.schemas.batch_requests": "app.requests",
    "models.blueprint": "models.schema.blueprint",
    "models.causal": "models.scm.counterfactual",
    "models.classifiers.build": "models.importers.build",
    "models.classifiers.formats": "models.importers.formats",
    "models.classifiers.importers": "models.importers",
    "models.classifiers.importers.estimators": "models.importers.formats.estimators",
    "models.classifiers.spec": "models.spec.classifier",
    "models.classifiers.training": "models.importers.training",
    "models.compiled.program": "models.scm.program",
    "models.dataset.observations": "models.mechanisms.observations",
    "models.diagnostics.doubts": "models.assess.doubts",
    "models.document": "models.spec.document",
    "models.explain": "models.assess",
    "models.explain.cache": "models.cache",
    "models.explain.sentences": "models.wording.sentences",
    "models.features": "models.schema.features",
    "models.files.options": "models.spec.table",
    "models.formula": "models.schema.formula",
    "models.graph": "models.schema.graph",
    "models.importers.estimators": "models.importers.formats.estimators",
    "models.insight": "models.diagnostics",
    "models.insight.doubts": "models.assess.doubts",
    "models.insight.reasons": "models.assess.reasons",
    "models.robustness": "models.assess.robustness",
    "models.robustness.availability": "models.availability",
    "models.robustness.stand_ins": "models.stand_ins",
    "models.robustness.stand_ins.calibration": "models.fitting.calibration",
    "models.robustness.stand_ins.fit": "models.fitting.stand_ins",
    "models.scm.draws": "models.draws",
}
# Names that left a module which is still there, with their new homes.
MOVED_NAMES = {
    "models.classifiers.ensemble": {"warm_up": "models.warm_up"},
    "models.compiled.warm_up": {"warm_up": "models.warm_up", "main": "models.warm_up"},
    "models.importers.agreement": {"tolerance": "models.classifiers.tolerance"},
    "models.importers.formats.skops_file": {"TRUSTED": "models.importers.formats.skops_archive"},
}


def moved_names(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for `module`."""

    def find(name: str) -> Any:
        if name not in MOVED_NAMES[module]:
            raise AttributeError(f"module '{module}' has no attribute '{name}'")
        return getattr(import_module(MOVED_NAMES[module][name]), name)

    return find


def _new_path(name: str) -> str | None:
    old = max((old for old in MOVED if f"{name}.".startswith(f"{old}.")), key=len, default=None)
    return old and MOVED[old] + name.removeprefix(old)


class _Aliases:
    """A finder and loader that answers an old path with the very module of the new one."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        new = name.startswith(("app.", "models.")) and _new_path(name)
        return ModuleSpec(name, self, loader_state=new) if new else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def install_aliases() -> None:
    sys.meta_path.insert(0, _Aliases())

"""Algorithmic recourse as a library. It knows nothing of HTTP, SQL or queues.

    from models import fit

    model = fit(frame, spec, classifier=my_pipeline)
    answer = model.recourse(applicant)

Each name is imported when first used, so importing the package is quick.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from models.moved import install_aliases

if TYPE_CHECKING:
    from models.answer import Action, Answer, Effect, Plan, Reason, Robustness
    from models.draft import draft_spec
    from models.errors import FitError, FormatError, InputError, RecourseError, ScoreMismatchError
    from models.library import Model, fit, load
    from models.spec import ModelSpec

__all__ = [
    "Action",
    "Answer",
    "Effect",
    "FitError",
    "FormatError",
    "InputError",
    "Model",
    "ModelSpec",
    "Plan",
    "Reason",
    "RecourseError",
    "Robustness",
    "ScoreMismatchError",
    "draft_spec",
    "fit",
    "load",
]

_HOMES = ("errors", "spec", "answer", "library", "draft")


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in __all__:
            for home in _HOMES:
                if hasattr(module := import_module(f"models.{home}"), name):
                    return getattr(module, name)
        raise AttributeError(f"module 'models' has no attribute '{name}'")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the module `models.fit` would otherwise hide the function of that name.
        if not (name == "fit" and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *__all__})


sys.modules[__name__].__class__ = _Package
install_aliases()

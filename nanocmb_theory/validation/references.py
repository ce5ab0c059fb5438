"""The codes to which models are compared as a ratio, because CAMB lacks them."""

from collections.abc import Mapping, Set
from importlib.metadata import version
from typing import Any, Protocol

from nanocmb_theory.validation import class_results, hi_class_results, isitgr_results
from nanocmb_theory.validation.cosmologies import Cosmology
from nanocmb_theory.validation.store import Arrays


class Reference(Protocol):
    """A module in the form of `class_results`."""

    @property
    def NAME(self) -> str: ...

    @property
    def INPUTS(self) -> Set[str]:
        """Those of its models. Without them a cosmology is the one by which a model is divided."""

    @property
    def MODELS(self) -> Mapping[str, Cosmology]:
        """Each lists what differs from `cosmologies.CLASS_BASE`."""

    @property
    def MISSING(self) -> str:
        """What to say if it is not installed."""

    def is_installed(self) -> bool: ...

    def precision_for(self, model: Cosmology) -> dict[str, Any]: ...

    def results(self, cosmology: Cosmology, precision: dict[str, Any]) -> Arrays: ...

    def step(self, cosmology: Cosmology) -> None:
        """One run at its default precision, never from the cache."""


REFERENCES: list[Reference] = [class_results, isitgr_results, hi_class_results]
PACKAGES = {"CLASS": "classy", "ISiTGR": "isitgr", "hi_class": "hiclassy"}


def release(code: Reference) -> str:
    """Its name, and the version that is installed."""
    return f"{code.NAME} {version(PACKAGES[code.NAME])}"

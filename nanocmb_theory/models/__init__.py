"""Published models, each in one file on the public interface. Giving its inputs switches one on.

A file joins the solver by listing its components, or its initial modes, in `__all__`.
"""

import importlib
import pkgutil

from nanocmb_theory.components import Component
from nanocmb_theory.components.initial_mode import InitialMode

_FILES = [importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
_LISTED = [getattr(file, name) for file in _FILES for name in file.__all__]
SHIPPED: tuple[type[Component], ...] = tuple(item for item in _LISTED if isinstance(item, type))
INITIAL_MODES = {item.name: item for item in _LISTED if isinstance(item, InitialMode)}
globals().update({kind.__name__: kind for kind in SHIPPED})

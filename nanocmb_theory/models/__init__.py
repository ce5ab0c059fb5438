"""Published models, each in one file on the public interface. Giving its inputs switches one on.

A file joins the solver by listing its components in `__all__`.
"""

import importlib
import pkgutil

from nanocmb_theory.components import Component

_FILES = [importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
SHIPPED: tuple[type[Component], ...] = tuple(getattr(f, n) for f in _FILES for n in f.__all__)
globals().update({kind.__name__: kind for kind in SHIPPED})

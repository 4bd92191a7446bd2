"""The name that `schemas` had in earlier releases. Their pickles and programs still use it."""

import pkgutil
import sys
from importlib import import_module

from volcast import schemas

for _module in pkgutil.iter_modules(schemas.__path__):
    globals()[_module.name] = import_module(f"{schemas.__name__}.{_module.name}")
    sys.modules[f"{__name__}.{_module.name}"] = globals()[_module.name]

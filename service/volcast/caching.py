"""A `cached_property` that takes no lock.

Python 3.11's has one lock for all instances, so a series whose calendar is being built would hold
up every other. Later Pythons have none.
"""

import sys
from functools import cached_property as cached_property
from typing import TYPE_CHECKING, Any

if not TYPE_CHECKING and sys.version_info < (3, 12):

    class cached_property(cached_property):
        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value

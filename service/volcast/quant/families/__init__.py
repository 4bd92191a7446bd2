"""The model families. A new one is a file here and a name in `single.Single`."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import PydanticSerializationError, to_json

from volcast.errors import invalid_fields
from volcast.quant.families.ensemble import Ensemble
from volcast.quant.families.pooled import Pooled
from volcast.quant.families.single import Single

Spec = Annotated[Single | Pooled | Ensemble, Field(discriminator="family")]

_SPECS: TypeAdapter[Spec] = TypeAdapter(Spec)


@lru_cache(maxsize=256)
def _from_json(text: bytes) -> Spec:
    return _SPECS.validate_json(text)


def parse_spec(given: Mapping[str, Any]) -> Spec:
    """Parsed once for each spelling, since a loop of fits gives the same spec many times."""
    try:
        try:
            return _from_json(to_json(given))
        except PydanticSerializationError:  # numpy's numbers, say
            return _SPECS.validate_python(given)
    except ValidationError as error:
        raise invalid_fields("invalid_spec", error) from None

"""The model families. To add one, see "Adding a family" in docs/architecture.md."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, get_args

from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import PydanticSerializationError, to_json

from volcast.errors import invalid_fields
from volcast.quant.families.auto import Pooled
from volcast.quant.families.ensemble import Ensemble
from volcast.quant.families.mf2_garch import Mf2Garch
from volcast.quant.families.single import Single

Spec = Annotated[Single | Mf2Garch | Pooled | Ensemble, Field(discriminator="family")]

FAMILIES = tuple(
    name
    for kind in get_args(get_args(Spec)[0])
    for name in get_args(kind.model_fields["family"].annotation)
)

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

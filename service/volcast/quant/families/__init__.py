"""The model families. A new one is a file here and a name in `single.Single`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from volcast.errors import invalid_fields
from volcast.quant.families.ensemble import Ensemble
from volcast.quant.families.single import Single

Spec = Annotated[Single | Ensemble, Field(discriminator="family")]

_SPECS: TypeAdapter[Spec] = TypeAdapter(Spec)


def parse_spec(given: Mapping[str, Any]) -> Spec:
    try:
        return _SPECS.validate_python(given)
    except ValidationError as error:
        raise invalid_fields("invalid_spec", error) from None

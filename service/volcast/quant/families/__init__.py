"""The model families. A new one is a file here and a name in `Spec`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from volcast.errors import invalid_fields
from volcast.quant.families.ewma import Ewma
from volcast.quant.families.garch import Garch
from volcast.quant.families.har import Har
from volcast.quant.families.heavy import Heavy
from volcast.quant.families.log_garch import LogGarch
from volcast.quant.families.mem import Mem
from volcast.quant.families.realized_egarch import RealizedEgarch
from volcast.quant.families.realized_garch import RealizedGarch

Spec = Annotated[
    LogGarch | RealizedGarch | Garch | RealizedEgarch | Heavy | Mem | Ewma | Har,
    Field(discriminator="family"),
]

_SPECS: TypeAdapter[Spec] = TypeAdapter(Spec)


def parse_spec(given: Mapping[str, Any]) -> Spec:
    try:
        return _SPECS.validate_python(given)
    except ValidationError as error:
        raise invalid_fields("invalid_spec", error) from None

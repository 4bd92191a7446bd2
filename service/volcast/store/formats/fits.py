"""The stored forms of a fit.

Format 1, of a row with no `form`: `result` has everything as JSON, and `covariance` is the lower
triangle in float64.

Format 2: `form` names a JSON list of the definition, the parameters' names and the moments'.
`numbers` is `_HEAD`, a byte for each parameter that says if it is held, then the values and the
start values in float64. `result` has only warnings and weights, if there are any. `covariance` is
as `quant/estimation/covariance_root.py` says. All is little-endian.
"""

import hashlib
import struct
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson

from volcast.core.stored import DatedFit, parse_definition
from volcast.errors import Notice
from volcast.quant.estimation import covariance_root
from volcast.quant.fitting import Fit

# Days, days left out, burn-in, whether on a bound; log-likelihood, persistence, fingerprint.
_HEAD = struct.Struct("<3i?3d")


class Packed(NamedTuple):
    result: dict[str, Any]
    covariance: bytes | None
    numbers: bytes | None
    form: str | None


@lru_cache(maxsize=1024)
def digest_of(form: str) -> int:
    return int.from_bytes(hashlib.sha256(form.encode()).digest()[:8], "little", signed=True)


@lru_cache(maxsize=1024)
def _form(definition: str, parameters: tuple[str, ...], moments: tuple[str, ...]) -> str:
    return orjson.dumps([definition, parameters, moments]).decode()


@lru_cache(maxsize=1024)
def _parts_of(form: str) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    definition, parameters, moments = orjson.loads(form)
    return definition, tuple(parameters), tuple(moments)


def pack(dated: DatedFit) -> Packed:
    fit = dated.fit
    head = _HEAD.pack(
        *(fit.n_obs, dated.n_left_out, fit.burn_in, fit.status == "boundary"),
        *(fit.log_likelihood, fit.persistence, dated.fingerprint),
    )
    floats = [*fit.values.tolist(), *fit.start_values]
    rare = {"warnings": fit.warnings, "weights": dated.weights}
    return Packed(
        {name: value for name, value in rare.items() if value},
        fit.packed_covariance,
        head + fit.held.tobytes() + struct.pack(f"<{len(floats)}d", *floats),
        _form(dated.definition, fit.parameters, fit.moments),
    )


def unpack(packed: Packed, **columns: Any) -> DatedFit:
    """`columns` are the fields of a `DatedFit` that have columns of their own."""
    result, covariance, numbers, form = packed
    if form is None or numbers is None:
        return _of_first_format(packed, columns)
    definition, parameters, moments = _parts_of(form)
    n_obs, n_left_out, burn_in, on_bound, *figures, fingerprint = _HEAD.unpack_from(numbers)
    floats = np.frombuffer(numbers, "<f8", offset=_HEAD.size + len(parameters)).astype(np.float64)
    k = len(parameters) + len(moments)
    values, start_values = floats[:k], floats[k:]
    fit = Fit(
        parse_definition(definition).spec,
        parameters,
        moments,
        values,
        covariance_root.unpacked(np.frombuffer(covariance, np.uint8).copy(), len(values))
        if covariance is not None
        else None,
        np.frombuffer(numbers, bool, len(parameters), _HEAD.size),
        tuple(start_values.tolist()),
        n_obs,
        burn_in,
        figures[0],
        figures[1],
        "boundary" if on_bound else "converged",
        tuple(Notice(**warning) for warning in result.get("warnings", ())),
        covariance,
    )
    columns |= {"definition": definition, "n_left_out": n_left_out}
    return DatedFit(fit, fingerprint=fingerprint, weights=result.get("weights"), **columns)


def _of_first_format(packed: Packed, columns: dict[str, Any]) -> DatedFit:
    result, values, covariance = packed.result, np.array(packed.result["values"], dtype=float), None
    if packed.covariance is not None:
        covariance, (below, left) = np.empty((len(values),) * 2), np.tril_indices(len(values))
        covariance[below, left] = covariance[left, below] = np.frombuffer(packed.covariance, "<f8")
    held = np.zeros(len(result["parameters"]), dtype=bool)
    held[result["held"]] = True
    definition = parse_definition(result["definition"])
    fit = Fit(
        definition.spec,
        tuple(result["parameters"]),
        tuple(result["moments"]),
        values,
        covariance,
        held,
        tuple(result["start_values"]),
        result["n_obs"],
        result.get("burn_in", definition.burn_in),
        result["log_likelihood"],
        result["persistence"],
        result["status"],
        tuple(Notice(**warning) for warning in result["warnings"]),
    )
    rest = ("definition", "n_left_out", "fingerprint", "weights")
    columns |= {name: result.get(name) for name in rest}
    return DatedFit(fit, **columns)

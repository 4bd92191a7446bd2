"""Where an answer of today differs from a frozen one. It may have more fields."""

import csv

import pytest

# Another processor sums in another order, and a fit ends within a millionth of an error.
RELATIVE, ABSOLUTE = 1e-5, 1e-12
# These are for people, and may be put better.
PROSE = ("message", "detail", "cause", "cure", "error_detail")


def differences(then, now, place):
    """Each is a place, what stood there, and what does."""
    if place.endswith(("/warnings", "/attention")) and _are_coded(then) and _are_coded(now):
        old, new = ({warning["code"]: warning for warning in own} for own in (then, now))
        for code in old | new:
            if code in old and code in new:
                yield from differences(old[code], new[code], f"{place}/{code}")
            else:
                kind = "new" if code in new else "lost"
                yield f"{place}/{kind} {code}", old.get(code), new.get(code)
    elif isinstance(then, dict) and isinstance(now, dict):
        model = then.get("model") or ("spec" in then and then.get("name"))
        for name, value in then.items():
            if not (name in PROSE and name in now):
                here = f"{place}[{model}]" if isinstance(model, str) else place
                yield from differences(value, now.get(name, "absent"), f"{here}/{name}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for i, (one, other) in enumerate(zip(then, now, strict=True)):
            yield from differences(one, other, f"{place}/{i}")
    elif now != then and not (
        isinstance(then, float) and now == pytest.approx(then, RELATIVE, ABSOLUTE)
    ):
        yield place, then, now


def _are_coded(warnings):
    return isinstance(warnings, list) and all(isinstance(w, dict) and "code" in w for w in warnings)


def table_differences(then, now, place):
    """Of CSV. Columns are matched by their position, as a spreadsheet would."""

    def read(name, cell):
        if name == "warnings":
            return [{"code": code} for code in cell.split()]
        try:
            return float(cell)
        except ValueError:
            return cell

    (names, *old), (headers, *new) = (csv.reader(text.splitlines()) for text in (then, now))
    yield from differences(names, headers[: len(names)], f"{place}/headers")
    old, new = (
        [{name: read(name, cell) for name, cell in zip(names, row, strict=False)} for row in rows]
        for rows in (old, new)
    )
    yield from differences(old, new, place)

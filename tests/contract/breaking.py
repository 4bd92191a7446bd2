"""What a program written against one OpenAPI document would lose under another."""

LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def breaking_changes(old, new):
    return list(_Comparison(old, new).routes())


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new
        # Pairs of named schemas found to agree. Most are used in many places.
        self._agreeing = set()

    def routes(self):
        for path, methods in self.old["paths"].items():
            for method, was in methods.items():
                where, now = f"{method} {path}", self.new["paths"].get(path, {}).get(method)
                yield from self.operation(was, now, where) if now else [f"{where} is gone"]

    def operation(self, was, now, where):
        def inputs(operation):
            given = operation.get("parameters", [])
            required = [p["name"] for p in given if p["required"]]
            return {"properties": {p["name"]: p["schema"] for p in given}, "required": required}

        yield from self.schema(inputs(was), inputs(now), where, sent=True)
        bodies = [(was.get("requestBody", {}), now.get("requestBody", {}), "body")]
        bodies += [(r, now["responses"].get(s, {}), s) for s, r in was["responses"].items()]
        for before, after, name in bodies:
            if (name != "body" and not after) or after.get("required", False) > before.get(
                "required", False
            ):
                yield f"{where} {name} has changed"
            for kind, content in before.get("content", {}).items():
                other = after.get("content", {}).get(kind, {"schema": {"type": "gone"}})
                yield from self.schema(
                    content.get("schema", {}),
                    other.get("schema", {}),
                    f"{where} {name}",
                    name == "body",
                )

    @staticmethod
    def options(schema, document):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        if "enum" in schema and "type" not in schema:  # of integers and strings
            numbers = [value for value in schema["enum"] if isinstance(value, int)]
            words = [{"type": "string", "const": v} for v in schema["enum"] if v not in numbers]
            return [{"type": "integer", "enum": numbers}, *words]
        parts = schema.get("anyOf") or schema.get("oneOf")
        return (
            [one for part in parts for one in _Comparison.options(part, document)]
            if parts
            else [schema]
        )

    def schema(self, was, now, where, sent):
        """All that could be sent must still be taken; all that can come must have been possible."""
        if sent and was.get("default") != now.get("default"):
            yield f"{where} has another default"
        names = was.get("$ref"), now.get("$ref")
        if (names, sent) in self._agreeing:
            return
        olds, news, found = self.options(was, self.old), self.options(now, self.new), []
        for each in olds if sent else news:
            pairs = [(each, other) if sent else (other, each) for other in (news if sent else olds)]
            found += min((list(self.option(a, b, where, sent)) for a, b in pairs), key=len)
        if all(names) and not found:
            self._agreeing.add((names, sent))
        yield from found

    def option(self, was, now, where, sent):
        narrow, wide = (was, now) if sent else (now, was)
        if any(was.get(key) != now.get(key) for key in ("type", "format", "const", "pattern")):
            yield f"{where} has another type"
            return
        if "enum" in wide and not set(narrow.get("enum", [object()])) <= set(wide["enum"]):
            yield f"{where} has other values"
        if not set(wide.get("required", [])) <= set(narrow.get("required", [])):
            yield f"{where} has other required fields"
        for sign, limits in ((1, LOWER_LIMITS), (-1, UPPER_LIMITS)):
            for key in limits if sent else ():
                if key in now and (key not in was or sign * now[key] > sign * was[key]):
                    yield f"{where} has a tighter {key}"
        for name, field in was.get("properties", {}).items():
            other = now.get("properties", {}).get(name)
            yield from (
                [f"{where}.{name} is gone"]
                if other is None
                else self.schema(field, other, f"{where}.{name}", sent)
            )
        for key in ("items", "additionalProperties"):
            if isinstance(was.get(key), dict) and isinstance(now.get(key), dict):
                yield from self.schema(was[key], now[key], f"{where}[]", sent)

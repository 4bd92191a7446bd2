"""An example call for each route of the OpenAPI document, made from its parameters' examples."""

import json
import re
from typing import Any

from volcast.schemas.common import Problem


def _example(schema: dict[str, Any], document: dict[str, Any]) -> Any:
    schema = schema.get("anyOf", [schema])[0]
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    return schema["examples"][0]


def _call(method: str, path: str, operation: dict[str, Any], document: dict[str, Any]) -> str:
    given = {p["name"]: p for p in operation.get("parameters", []) if "examples" in p["schema"]}
    values = {name: str(parameter["schema"]["examples"][0]) for name, parameter in given.items()}
    query = "&".join(f"{name}={values[name]}" for name, p in given.items() if p["in"] == "query")
    address = "localhost:8000" + re.sub(r"{(\w+)}", lambda match: values[match[1]], path)
    words = ["curl", *([] if method == "get" else ["-X", method.upper()])]
    content = operation.get("requestBody", {}).get("content", {})
    if "text/csv" in content:
        words += ["--data-binary", "@file.csv"]
    elif content:
        example = _example(content["application/json"]["schema"], document)
        words += ["--json", f"'{json.dumps(example)}'"]
    return " ".join([*words, f"'{address}{'?' if query else ''}{query}'"])


def complete(document: dict[str, Any]) -> None:
    """Add the examples, the shape of errors, and how a key is sent."""
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    document["components"]["schemas"] |= {**problem.pop("$defs"), "Problem": problem}
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            operation["description"] += (
                f"\n\n```sh\n{_call(method, path, operation, document)}\n```"
            )
            if "401" in operation["responses"]:
                operation["security"] = [{"key": []}, {}]

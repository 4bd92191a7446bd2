"""Making a command of each `Route`."""

import json
import re
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from volcast.cli.data_commands import Output, Url, app, split
from volcast.cli.places import connected
from volcast.cli.routes import GROUPS, ROUTES, Route
from volcast.errors import InvalidInput

__all__ = ["app"]

# By the ending of an option's name: its type, and its help.
_KINDS: dict[str, tuple[Any, str]] = {
    "": (str | None, ""),
    "[]": (list[str] | None, "One, or several between commas."),
    "{}": (str | None, "As JSON."),
    "?": (Literal["true", "false"] | None, ""),
}


def _options(names: str) -> list[tuple[str, str]]:
    return re.findall(r"(\w+)(\S*)", names)


def _values(names: str, given: dict[str, Any]) -> dict[str, Any]:
    """The service reads numbers from text, and refuses what it cannot."""
    values = {}
    for name, kind in _options(names):
        if (value := given[name]) is None:
            continue
        try:
            values[name] = split(value) if kind == "[]" else json.loads(value) if kind else value
        except ValueError as error:
            detail = f"--{name} is not JSON ({error}). Put single quotes around it."
            raise InvalidInput("invalid_request", detail) from None
    return values


def _send(route: Route, given: dict[str, Any]) -> None:
    from volcast.cli.printing import out, print_answer
    from volcast.client.bodies import file_body
    from volcast.client.calls import part

    method, template = route.request.split()
    path = re.sub(r"{(\w+)}", lambda name: part(given[name[1]]), template)
    query = _values(route.query, given)
    with connected(given["url"]) as client:
        transport = client._transport
        response = transport.send(
            method,
            path,
            query,
            json=_values(route.body, given) if route.body else None,
            body=file_body(given["file"]) if route.file else None,
            repeatable=method != "POST",
            is_done_if_gone=route.command.endswith((" delete", " withdraw")),
        )
        if not (response.content and "json" in response.headers.get("content-type", "")):
            out.print(response.text.rstrip() or "Done.")
            return
        answer = transport.whole(path, query, response.json())
        if cursor := answer.get("next_cursor"):
            answer["items"] += transport.items(path, query | {"cursor": cursor})
            answer["next_cursor"] = None
    print_answer(answer, given["form"], given.get("matrix") or "covariance")


def _command(route: Route) -> Any:
    def command(**given: Any) -> None:
        _send(route, given)

    arguments: list[tuple[str, Any, Any]] = [
        (name, str, Parameter.empty) for name in re.findall(r"{(\w+)}", route.request)
    ]
    if route.file:
        arguments.append(
            ("file", Annotated[Path, typer.Argument(exists=True, dir_okay=False)], Parameter.empty)
        )
    for name, kind in _options(f"{route.query} {route.body}"):
        option = typer.Option(f"--{name.replace('_', '-')}", help=_KINDS[kind][1])
        arguments.append((name, Annotated[_KINDS[kind][0], option], None))
    arguments += [("form", Output, "table"), ("url", Url, None)]
    parameters = [
        Parameter(name, Parameter.KEYWORD_ONLY, annotation=kind, default=default)
        for name, kind, default in arguments
    ]
    # typer reads a command's options from these two.
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {name: kind for name, kind, _ in arguments}
    return command


def _add_commands() -> None:
    groups = {name: typer.Typer(no_args_is_help=True, help=text) for name, text in GROUPS.items()}
    for name, group in groups.items():
        app.add_typer(group, name=name, rich_help_panel="The rest of a running service")
    for route in ROUTES:
        group_name, _, name = route.command.rpartition(" ")
        epilog = f"The service's /docs describes the options, under {route.request}."
        groups.get(group_name, app).command(name, help=route.help, epilog=epilog)(_command(route))


_add_commands()

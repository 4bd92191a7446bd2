"""The application in this process, with its jobs run on request."""

import re

from fastapi.testclient import TestClient
from pydantic import TypeAdapter

from tests.support import samples
from volcast.api.app import ROUTERS
from volcast.jobs import tasks
from volcast.schemas.common import Problem
from volcast.services import refit_tasks
from volcast.store import tables
from volcast.store.work import jobs as job_store

ROUTES = [route for module in ROUTERS for route in module.router.routes]
_SHAPES = {
    route.name: TypeAdapter(route.response_model) for route in ROUTES if route.response_model
}
_ADVICE = re.compile(
    r"\b(units|variances|calendar|hours|columns|date_format|decimal|select|values|sheet|returns|"
    r"timezone|stamp|on_error|force|encoding)=|(GET|POST|PUT) /v1/"
)


def problem(response, status, code=None):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    found = Problem.model_validate(response.json())
    assert code in (None, found.code), response.text
    return found


def ok(response):
    assert response.is_success, response.text
    return response.json()


def codes(answer):
    """Without `stale_data`, which every answer about our old samples has."""
    return {warning["code"] for warning in answer["warnings"]} - {"stale_data"}


def _check_shape(response):
    """Every answer in every test is held against the shape that its route documents."""
    response.read()
    if (
        response.content
        and response.is_success
        and response.headers.get("content-type") == "application/json"
    ):
        request = response.request
        path = request.url.path
        for route in ROUTES:
            if request.method in route.methods and route.path_regex.match(path):
                shape = _SHAPES[route.name]
                parsed = shape.validate_json(response.content, strict=True)
                documented = shape.dump_python(parsed, by_alias=True, exclude_unset=True)
                assert _keys(documented) == _keys(response.json())
                return


def _check_cures(response):
    """Whatever option or route a message of any test advises, it also has as data."""

    def check(value):
        for inner in value.values() if isinstance(value, dict) else value:
            if isinstance(inner, dict | list):
                check(inner)
        if isinstance(value, dict) and isinstance(value.get("code"), str):
            text = value.get("message") or value.get("detail") or value.get("cure") or ""
            for cure in value.get("cures", ()):
                assert cure["text"] in text
                text = text.replace(cure["text"], "")
            assert not _ADVICE.search(text), value

    if "json" in response.headers.get("content-type", "") and b'"code":' in response.content:
        check(response.json())


def _keys(value):
    if isinstance(value, dict):
        return {key: _keys(item) for key, item in value.items()}
    return [_keys(item) for item in value[:3]] if isinstance(value, list) else None


class Api(TestClient):
    def __init__(self, app):
        super().__init__(app, base_url="http://localhost")
        self.event_hooks = {"response": [_check_shape, _check_cures]}
        self.db = app.state.service.db

    def json(self, path, **params):
        return ok(self.get(path, params=params or None))

    def upload(self, symbol, content, route="observations", **params):
        if hasattr(content, "to_csv"):
            content = content.to_csv(index=False)
        if isinstance(content, list):
            path = f"/v1/series/{symbol}/{route}"
            return self.post(path, json={"observations": content}, params=params)
        # As curl --data-binary labels it.
        headers = {"content-type": "application/x-www-form-urlencoded"}
        path = f"/v1/series/{symbol}/{route}" if symbol else "/v1/observations"
        return self.post(path, content=content, params=params, headers=headers)

    def seed(self, symbol="X", days=400, seed=1, **params):
        frame = samples.daily(days, seed)
        ok(self.upload(symbol, frame, **params))
        return frame

    def days(self, symbol, **params):
        return self.json(f"/v1/series/{symbol}/observations", **params)["items"]

    def define(self, symbol, name, spec, **rest):
        return self.put(f"/v1/series/{symbol}/models/{name}", json={"spec": spec, **rest})

    def waiting_tasks(self):
        refit_tasks.sweep(self.db)
        with self.db.read() as connection:
            return [
                job_store.Task(*row)
                for row in connection.execute(tables.tasks.select().order_by("id"))
            ]

    def run_jobs(self):
        """And the tasks that they add."""
        done = set()
        while new := [task for task in self.waiting_tasks() if task.id not in done]:
            for task in new:
                done.add(task.id)
                tasks.run(self.db, task)

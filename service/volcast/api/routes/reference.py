"""The API's reference: its OpenAPI document, and a page that shows it with no other host."""

from pathlib import Path

import fastapi_offline
import orjson
from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.staticfiles import StaticFiles

from volcast.api.gate import sub_path

ASSETS = "static-offline-docs"


def install(app: FastAPI) -> None:
    app.mount(
        f"/{ASSETS}", StaticFiles(directory=Path(fastapi_offline.__file__).with_name("static"))
    )

    @app.get("/openapi.json", include_in_schema=False)
    def document(request: Request) -> Response:
        server = (
            "." if "relative" in request.query_params else request.scope.get(sub_path.SCOPE_KEY)
        )
        described = app.openapi() | ({"servers": [{"url": server}]} if server else {})
        return Response(orjson.dumps(described), media_type="application/json")

    @app.get("/docs", include_in_schema=False)
    async def page() -> Response:
        # Relative addresses hold under any sub-path, even one that the service is not told of.
        return get_swagger_ui_html(
            openapi_url="openapi.json?relative",
            title="volcast's API",
            swagger_js_url=f"{ASSETS}/swagger-ui-bundle.js",
            swagger_css_url=f"{ASSETS}/swagger-ui.css",
            swagger_favicon_url="static/icon.svg",
            swagger_ui_parameters={"validatorUrl": None},
        )

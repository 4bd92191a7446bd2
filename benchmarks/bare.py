"""The peer of the serving benchmark: a FastAPI route that returns fixed bytes."""

import socket
import sys

import uvicorn
from fastapi import FastAPI, Response

BODY = b"0" * int(sys.argv[1])
app = FastAPI(telemetry={"tracing": False, "metrics": False, "logs": False})


@app.get("/v1/series/{symbol}/forecast")
async def fixed() -> Response:
    return Response(BODY, media_type="application/json")


listener = socket.create_server(("127.0.0.1", 0))
print(f'"ready at http://127.0.0.1:{listener.getsockname()[1]}"', flush=True)
uvicorn.Server(uvicorn.Config(app, log_level="error", access_log=False)).run([listener])

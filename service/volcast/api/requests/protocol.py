"""HTTP that cannot be parsed never reaches the application. It gets a problem document too."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from volcast.api.replies.problems import problem
from volcast.errors import VolcastError

_DETAIL = (
    "This is not valid HTTP, or its URL is over 64 KiB. Percent-encode spaces, and send a long "
    "query as the body of a POST that has the header X-HTTP-Method-Override: GET."
)


class ProblemProtocol(HttpToolsProtocol):
    def send_400_response(self, msg: str) -> None:
        answer = problem(VolcastError("malformed_request", _DETAIL), 400, {"connection": "close"})
        headers = b"".join(b"%s: %s\r\n" % header for header in answer.raw_headers)
        self.transport.write(b"HTTP/1.1 400 Bad Request\r\n%s\r\n%s" % (headers, answer.body))
        self.transport.close()

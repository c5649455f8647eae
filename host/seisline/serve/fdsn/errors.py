"""The services' versions, and the form that the FDSN gives to a refusal."""

import time
from http import HTTPStatus

from flask import Response, request

from seisline.text import printable
from seisline.utc import format_time

# The specification's major and minor numbers, and then the implementation's.
VERSIONS = {"dataselect": "1.1.0", "station": "1.1.0", "event": "1.2.0", "availability": "1.0.0"}


def error_reply(status: int, detail: str) -> Response:
    service = next((name for name in VERSIONS if request.path.startswith(f"/fdsnws/{name}/")), "dataselect")
    paragraphs = (
        f"Error {status}: {HTTPStatus(status).phrase}",
        printable(detail),
        f"Usage details are available from {request.host_url}fdsnws/{service}/1/application.wadl",
        f"Request:\n{printable(request.url)}",
        f"Request Submitted:\n{format_time(time.time_ns())}",
        f"Service version:\n{VERSIONS[service]}\n",
    )
    return Response("\n\n".join(paragraphs), status, mimetype="text/plain")

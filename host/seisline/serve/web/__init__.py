"""The page, its JSON routes and its metrics."""

from seisline.serve.web.server import WebServer

__all__ = ["WebServer"]

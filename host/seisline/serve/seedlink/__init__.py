"""A server of SeedLink 3.1 and 4.0 over the ring."""

from seisline.serve.seedlink.server import SeedLinkServer

__all__ = ["SeedLinkServer"]

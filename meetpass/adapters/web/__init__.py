"""The daemon's routes, and the dispatcher's page."""

from meetpass.adapters.web.site import Site

__all__ = ["Site"]

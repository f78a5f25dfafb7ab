"""The server around the pages: how it starts, and who may reach it."""

from medgp.dashboard.server import access, serving, sign_in

__all__ = ["access", "serving", "sign_in"]

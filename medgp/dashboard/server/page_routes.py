"""Serve a first visit to a page's own URL without errors in the browser's console.

From /model, Streamlit's front end cannot tell whether the server is at / or at /model, so it tries
both and one fails. These routes send the same HTML with the answer written in.
"""

from __future__ import annotations

from collections.abc import Iterable

from starlette.responses import HTMLResponse, RedirectResponse
from starlette.routing import Route

from medgp.dashboard import internals


def page_routes(names: Iterable[str]) -> list[Route]:
    """The first page lives at the root."""
    first, *others = names
    if (html := internals.front_page()) is None:
        return []
    return [
        Route(f"/{first}", lambda _: RedirectResponse("./")),
        *(
            Route(f"/{name}", lambda _: HTMLResponse(html, headers={"Cache-Control": "no-cache"}))
            for name in others
        ),
    ]

"""Every use of Streamlit beyond its documented interface.

Any of these may move in a new version, so each is looked up only when it is used, and says what
happens then. tests/dashboard/test_internals.py notices a move.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from importlib.resources import files
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streamlit.components.v2.types import ComponentRenderer as ComponentRenderer
    from streamlit.navigation.page import StreamlitPage as StreamlitPage
    from streamlit.runtime.uploaded_file_manager import UploadedFile as UploadedFile

_MOVED = (ImportError, AttributeError, TypeError, OSError)
_USER_COOKIE = "_streamlit_user"
_BACKEND = '<script>window.__streamlit = {BACKEND_BASE_URL: new URL(".", location).href}</script>'


def drop_uploads() -> None:
    """Free this session's uploaded bytes. Failing that, they go when the session ends."""
    try:
        from streamlit.runtime.scriptrunner import get_script_run_ctx

        if context := get_script_run_ctx():
            context.uploaded_file_mgr.remove_session_files(context.session_id)
    except _MOVED:
        _report("uploads stay in memory until their session ends")


def download_id(content: bytes, mime: str, file_name: str) -> str | None:
    """The name in a download's link. Without it the download has no owner, and is refused."""
    try:
        from streamlit.runtime.memory_media_file_storage import _calculate_file_id

        return _calculate_file_id(content, mime, file_name)
    except _MOVED:
        _report("downloads are refused under sign-in")
        return None


def sign_in_proof(cookies: Mapping[str, str]) -> tuple[tuple[str, str], ...]:
    """The signed cookies that name a browser's user. With none, it owns no download."""
    return tuple(sorted(pair for pair in cookies.items() if pair[0].startswith(_USER_COOKIE)))


def front_page() -> str | None:
    """Streamlit's HTML, told where its server is. Without it Streamlit serves its own."""
    try:
        index = (files("streamlit") / "static" / "index.html").read_text(encoding="utf-8")
    except _MOVED:
        _report("a first visit to a page's own URL logs an error in the browser")
        return None
    return index.replace("</title>", f"</title>{_BACKEND}", 1)


def _report(consequence: str) -> None:
    logging.getLogger(__name__).warning("With this version of Streamlit, %s.", consequence)

"""Sign-in through Streamlit's OpenID Connect support, with a list of allowed users."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import streamlit as st
from platformdirs import user_state_path

from medgp.dashboard import state
from medgp.dashboard.text import plain
from medgp.errors import MedGPError

AUTH_KEYS = ("redirect_uri", "cookie_secret", "client_id", "client_secret", "server_metadata_url")
SHORTEST_COOKIE_SECRET = 32


@dataclass(frozen=True)
class SignIn:
    """Who may enter, the host name that they use, and the file that records what they open."""

    allowed_users: frozenset[str]
    host: str
    audit_log: Path

    @classmethod
    def from_secrets(cls, secrets: Mapping[str, Any], label: str) -> SignIn:
        """Check the `[auth]` and `[medgp]` sections of the secrets file called `label`."""
        auth, own = secrets.get("auth"), secrets.get("medgp")
        for key in AUTH_KEYS:
            if not (isinstance(auth, Mapping) and isinstance(auth.get(key), str) and auth[key]):
                raise MedGPError(f"{label}: [auth] needs {key}, in quotes")
        assert isinstance(auth, Mapping)
        if len(auth["cookie_secret"]) < SHORTEST_COOKIE_SECRET:
            raise MedGPError(
                f"{label}: cookie_secret needs {SHORTEST_COOKIE_SECRET} or more random characters, "
                "since whoever guesses it can sign in as anyone"
            )
        users = own.get("allowed_users") if isinstance(own, Mapping) else None
        if not (isinstance(users, list) and users and all(_is_text(user) for user in users)):
            raise MedGPError(f'{label}: [medgp] needs allowed_users = ["name@example.org", ...]')
        host = _callback_host(auth["redirect_uri"])
        if not host:
            raise MedGPError(f"{label}: redirect_uri must look like https://HOST/oauth2callback")
        if find_spec("authlib") is None:
            raise MedGPError("sign-in needs an extra: pip install 'medgp[login]'")
        assert isinstance(own, Mapping)
        log = own.get("audit_log", str(user_state_path("medgp") / "audit.jsonl"))
        if not _is_text(log):
            raise MedGPError(f"{label}: audit_log must be a file's path, in quotes")
        return cls(frozenset(user.strip() for user in users), host, Path(log).expanduser())

    def allows(self, claims: Mapping[str, Any]) -> bool:
        """Match the provider's subject id, or an email address that it does not call unverified."""
        email = claims.get("email")
        verified = str(claims.get("email_verified", True)).lower() == "true"
        addresses = {user.lower() for user in self.allowed_users if "@" in user}
        by_email = (
            verified and isinstance(email, str) and email.isascii() and email.lower() in addresses
        )
        return by_email or claims.get("sub") in self.allowed_users


def admit(rule: SignIn) -> bool:
    """Whether this browser's user may see the page. If not, draw what they can do about it."""
    user = st.user.to_dict()
    if user.get("is_logged_in") and rule.allows(user):
        return True
    with st.container(border=True, width=520):
        if user.get("is_logged_in"):
            st.subheader("This account has no access")
            name = plain(user.get("email") or user.get("sub"))
            st.markdown(f"Ask whoever runs this dashboard to add {name}, or use another account.")
            sign_out_button()
        else:
            st.subheader("Sign in to MedGP")
            st.markdown("This dashboard is open to listed users only.")
            st.button("Sign in", on_click=st.login, type="primary")
    return False


def sign_out_button() -> None:
    """Signing out drops the session's uploads too."""
    if st.button("Sign out"):
        try:
            state.forget_everything()
        finally:
            st.logout()
        st.stop()


def _is_text(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _callback_host(redirect_uri: str) -> str | None:
    try:
        parts = urlsplit(redirect_uri)
    except ValueError:
        return None
    return parts.hostname if parts.path.endswith("/oauth2callback") else None

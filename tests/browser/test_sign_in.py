"""Sign-in against a real OpenID Connect provider on localhost, for both ways of starting."""

import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

APP = Path(__file__).parents[2] / "app.py"
LISTED, UNLISTED, UNVERIFIED = "listed@example.org", "unlisted@example.org", "unverified"
# The provider's own pages link to a style sheet there. The test answers in its place.
PROVIDER_STYLES = "https://cdn.jsdelivr.net"


@pytest.fixture(scope="module")
def provider(start_process, free_port):
    port = free_port()
    claims = json.dumps({"sub": UNVERIFIED, "email": LISTED, "email_verified": False})
    server = start_process(["-m", "oidc_provider_mock", "-p", port, "--user-claims", claims], port)
    yield server
    server.stop()


@pytest.fixture
def secrets(provider, free_port, tmp_path):
    port, path = free_port(), tmp_path / "sign-in.toml"
    path.write_text(f"""
        [auth]
        redirect_uri = "http://localhost:{port}/oauth2callback"
        cookie_secret = "{"0123456789" * 4}"
        client_id = "medgp"
        client_secret = "for-this-test"
        server_metadata_url = "{provider.url}/.well-known/openid-configuration"

        [medgp]
        allowed_users = ["{LISTED}"]
        audit_log = "{path.with_name("audit.jsonl")}"
    """)
    return port, path


@pytest.fixture
def open_gate(visit, provider):
    def open_page(server, path):
        page = visit(server, path, also=[provider.url, PROVIDER_STYLES])
        page.route(f"{PROVIDER_STYLES}/**", lambda route: route.fulfill(content_type="text/css"))
        page.route(f"{provider.url}/favicon.ico", lambda route: route.fulfill())
        return page

    return open_page


def sign_in(page, subject):
    page.get_by_role("button", name="Sign in").click()
    page.get_by_placeholder("sub").fill(subject)
    page.get_by_role("button", name="Authorize").click()


def sign_out(page):
    page.get_by_role("button", name="Sign out").click()
    page.get_by_role("button", name="End session").click()


def assert_gated(page, heading, settle):
    expect(page.get_by_role("heading", name=heading)).to_be_visible()
    settle(page)
    shown = page.get_by_test_id("stMain").inner_text()
    assert "stays" not in shown
    assert "SIM-" not in shown
    assert page.get_by_role("combobox").count() == 0


def test_only_a_listed_user_gets_in(start_server, secrets, open_gate, settle, go):
    port, path = secrets
    server = start_server("--sign-in", path, port=port)
    page = open_gate(server, "patient")
    assert_gated(page, "Sign in to MedGP", settle)
    for subject in (UNLISTED, UNVERIFIED):
        sign_in(page, subject)
        assert_gated(page, "This account has no access", settle)
        go(page, "Data")
        assert_gated(page, "This account has no access", settle)
        sign_out(page)
    sign_in(page, LISTED)
    expect(page.get_by_role("note")).to_contain_text("12 stays")

    go(page, "Patient")
    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Estimates (CSV)").click()
    link = download.value.url
    assert page.request.get(link).text().startswith("patient_id,")
    assert page.request.get(link, headers={"Cookie": "other=1"}).status == 403
    log = [json.loads(line) for line in path.with_name("audit.jsonl").read_text().splitlines()]
    assert [(line["user"], line["action"], line["stay"]) for line in log] == [
        (LISTED, "opened", "SIM-01"),
        (LISTED, "exported medgp-estimates.csv", "SIM-01"),
    ]
    page.keyboard.press("Escape")
    sign_out(page)
    assert_gated(page, "Sign in to MedGP", settle)
    page.close()
    server.stop()


def test_streamlit_run_gates_a_first_visit_to_every_page(start_process, secrets, open_gate, settle):
    port, path = secrets
    command = ["-m", "streamlit", "run", APP, "--server.port", port, "--secrets.files", path]
    server = start_process(command, port)
    first, *others = sorted(script.stem for script in APP.with_name("pages").glob("*.py"))
    page = open_gate(server, first)
    assert_gated(page, "Sign in to MedGP", settle)
    for name in [*others, "ward"]:
        page.goto(f"{server.url}/{name}")
        assert_gated(page, "Sign in to MedGP", settle)
        expect(page).to_have_title(f"{name.title()} · MedGP")
    sign_in(page, LISTED)
    expect(page.get_by_role("note")).to_contain_text("12 stays")
    settle(page)
    page.close()
    server.stop()

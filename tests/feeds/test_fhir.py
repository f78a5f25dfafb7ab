"""The FHIR poller, against Medplum's server and a scripted one. All are on localhost."""

import gzip
import json
import os
import re
import shutil
import subprocess
import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
import requests
from joserfc import jwk, jwt

import medgp
from medgp.errors import MedGPError
from medgp.feeds import LiveStays
from medgp.feeds.fhir import FhirServer, Poller
from medgp.records.readers.store import snapshot

START = datetime(2024, 3, 1, tzinfo=UTC)


class Scripted(HTTPServer):
    """Searches as FHIR R4 specifies, two to a page. `script(path)` may answer in its place."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.resources, self.asked, self.changes = {}, [], 0
        self.script, self.links_to = lambda request: None, self.url
        threading.Thread(target=self.serve_forever, args=[0.01]).start()

    def put(self, kind, name, /, **fields):
        self.changes += 1
        meta = {"lastUpdated": (START + timedelta(minutes=10 * self.changes)).isoformat()}
        resource = {"resourceType": kind, "id": name, "meta": meta, **fields}
        self.resources[f"/{kind}/{name}"] = resource

    def potassium(self, hour, value=4.0, patient="p1", **fields):
        fields = {
            "status": "final",
            "code": {"coding": [{"system": "http://loinc.org", "code": "2823-3"}]},
            "subject": {"reference": f"Patient/{patient}", "display": "Dulcinea Quixote"},
            "effectiveDateTime": (START + timedelta(hours=hour)).isoformat(),
            "valueQuantity": {"value": value, "unit": "mmol/L"},
        } | fields
        self.put("Observation", f"o{hour}", **fields)

    def answer(self, path, query):
        if path.count("/") > 1:
            return (200, self.resources[path]) if path in self.resources else (404, {})
        since = datetime.fromisoformat(query.get("_lastUpdated", "ge2000-01-01T00:00Z")[2:])
        found = [each for key, each in self.resources.items() if key.startswith(f"{path}/")]
        found = [r for r in found if datetime.fromisoformat(r["meta"]["lastUpdated"]) >= since]
        found.sort(key=lambda resource: resource["meta"]["lastUpdated"])
        at = int(query.get("at", 0))
        page = [*found[at : at + 2], {"resourceType": "OperationOutcome"}]
        more = f"{self.links_to}{path}?{urlencode(query | {'at': at + 2})}"
        links = [{"relation": "next", "url": more}] * (at + 2 < len(found))
        entries = [{"resource": resource} for resource in page]
        return 200, {"resourceType": "Bundle", "entry": entries, "link": links}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        url = urlsplit(self.path)
        query = dict(parse_qsl(form or url.query))
        request = SimpleNamespace(path=url.path, query=query, token=self.headers["Authorization"])
        self.server.asked.append(request)
        status, body, *headers = self.server.script(request) or self.server.answer(url.path, query)
        self.send_response(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    do_POST = do_GET

    def log_message(self, *arguments):
        pass


def scripted():
    with Scripted() as started:
        yield started
        started.shutdown()


server, other = pytest.fixture(scripted, name="server"), pytest.fixture(scripted, name="other")


@pytest.fixture
def poll(server, store, monkeypatch):
    """Each call is a new poller, as after a restart. It gives the stored hours."""
    monkeypatch.setenv("MEDGP_FHIR_TOKEN", "secret")
    for hour in range(5):
        server.potassium(hour)

    def run():
        Poller(FhirServer(server.url), store).poll()
        return medgp.read(store.path)["p1"].time.tolist()

    return run


@pytest.fixture
def medplum(tmp_path):
    if not shutil.which("npm"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Node.js and npm")
    folder = shutil.copytree(Path(__file__).with_name("fhir_server"), tmp_path / "server")
    flags = "--no-package-lock --ignore-scripts --omit=peer --no-audit --no-fund --prefer-offline"
    subprocess.run(["npm", "install", *flags.split()], cwd=folder, check=True)
    with subprocess.Popen(["node", "server.js"], cwd=folder, stdout=subprocess.PIPE) as node:
        try:
            yield f"http://127.0.0.1:{int(node.stdout.readline())}"
        finally:
            node.kill()
    shutil.rmtree(folder)


def test_synthea_polled_from_medplum_gives_the_same_records(shared, medplum, store, prints):
    folder, poller = shared / "data" / "synthea" / "fhir", Poller(FhirServer(medplum), store)
    names = set()
    for number, file in enumerate(sorted(folder.glob("*.json.gz"))):
        entries = json.loads(gzip.decompress(file.read_bytes()))["entry"]
        resources = {entry["fullUrl"]: entry["resource"] for entry in entries}
        urls = {key: f"{each['resourceType']}/{each['id']}" for key, each in resources.items()}
        # A transaction would give new ids, so each resource is put under its own.
        puts = [
            {"request": {"method": "PUT", "url": urls[key]}, "resource": each}
            for key, each in resources.items()
            if each["resourceType"] not in ("Claim", "ExplanationOfBenefit")
        ]
        text = json.dumps({"resourceType": "Bundle", "type": "batch", "entry": puts})
        text = re.sub(r"urn:uuid:[\w-]+", lambda m: urls.get(m[0], m[0]), text)  # noqa: B023
        requests.post(medplum, text, proxies={"http": ""}, timeout=600).raise_for_status()
        patient = entries[0]["resource"]
        names |= {patient["name"][0]["family"], patient["address"][0]["line"][0]}
        if number == 0:
            poller.poll()
    poller.poll()
    from_files = medgp.read(folder, timezone=store.settings()["timezone"])
    assert len(from_files) > 50
    assert prints(medgp.read(store.path)) == prints(from_files)
    held = b"".join(file.read_bytes() for file in store.path.parent.glob("ward.db*"))
    assert not [name for name in names if name.encode() in held]


def test_the_command_polls_and_listens_at_once(server, feeds, rows, tmp_path):
    server.potassium(0)
    polled = threading.Event()
    server.script = lambda request: polled.set() if request.path == "/Condition" else None
    feeds.start(tmp_path / "ward.db", "--fhir", server.url, "--since", "2024-01-01")
    assert polled.wait(120)
    assert feeds.stop() == 0
    assert rows(tmp_path / "ward.db") == [("p1", 0, "Potassium", 4)]
    assert server.asked[0].query["_lastUpdated"].startswith(("ge2024-01-01", "ge2023-12-31"))


def test_it_follows_pages_and_resumes_where_it_stopped(server, poll):
    assert poll() == [0, 1, 2, 3, 4]
    assert {request.token for request in server.asked} == {"Bearer secret"}
    server.potassium(5)
    server.asked.clear()
    assert poll() == [0, 1, 2, 3, 4, 5]
    searches = [request.query for request in server.asked if request.path == "/Observation"]
    assert [query["_lastUpdated"] for query in searches] == ["ge2024-03-01T00:49:00Z"]


@pytest.mark.parametrize("failure", [(410, {}), (500, {}), (200, []), (200, {"resourceType": "X"})])
def test_a_page_that_fails_or_has_expired_leaves_no_gap(server, poll, failure):
    server.script = lambda request: failure if request.query.get("at") == "2" else None
    with pytest.raises(MedGPError):
        poll()
    server.script = lambda request: None
    assert poll() == [0, 1, 2, 3, 4]


def test_a_change_between_two_pages_leaves_no_gap(server, poll):
    def script(request):
        if request.query.get("at") == "2" and server.changes == 5:
            server.potassium(0, 4.5)

    server.script = script
    assert poll() == [0, 1, 3, 4]
    assert poll() == [0, 1, 2, 3, 4]


def test_changes_are_followed_and_only_what_is_needed_is_kept(server, poll, store, rows, prints):
    live = LiveStays("store", partial(medgp.read, growing=True))
    named = {"name": [{"family": "Quixote"}], "address": [{"city": "Toboso"}]}
    server.put("Patient", "p1", gender="female", text={"div": "Quixote"}, **named)
    server.put("Specimen", "s1", type={"text": "Urine"}, note=[{"text": "Quixote"}])
    encounter = {"subject": {"reference": "Patient/p2"}, "period": {"start": START.isoformat()}}
    for change in (
        lambda: None,
        lambda: server.potassium(5, note=[{"text": "Quixote"}]),
        lambda: server.potassium(1, 4.4, status="corrected"),
        lambda: server.potassium(2, status="entered-in-error"),
        lambda: server.potassium(3, 6.5, patient="p2"),
        lambda: server.put("Encounter", "e2", status="in-progress", **encounter),
        lambda: server.potassium(4, specimen={"reference": "Specimen/s1"}),
        lambda: server.potassium(7, effectiveDateTime="01/02/2024"),
        lambda: server.potassium(6, valueQuantity=None, valueString="12 Toboso Road"),
    ):
        change()
        poll()
        with snapshot(store.path, "store") as view:
            live.update(view)
        assert prints(live.cohort) == prints(medgp.read(store.path))
    found = [(stay, hour, value) for stay, hour, _, value in rows(store.path)]
    assert found == [("e2", 3, 6.5), ("p1", 0, 4), ("p1", 1, 4.4), ("p1", 5, 4)]
    assert live.cohort["p1"].admission.sex == "female"
    held = b"".join(file.read_bytes() for file in store.path.parent.iterdir())
    assert not re.search(b"Quixote|Toboso|secret", held)


def test_it_backs_off_on_429_and_5xx_and_then_recovers(server, store):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=1000), usegmt=True)
    answers = [(503, {}), (500, {}), (429, {}), (429, {}, ("Retry-After", "120"))]
    answers += [(503, {}, ("Retry-After", soon))]
    server.script = lambda request: answers.pop(0) if answers else None
    poller, waits = Poller(FhirServer(server.url), store, every=2), []

    def wait(seconds):
        waits.append((seconds, poller.problem))
        return len(waits) == 7

    poller.run(SimpleNamespace(wait=wait))
    for (seconds, _), least in zip(waits, [0, 2, 4, 8, 120, 800, 2], strict=True):
        assert least <= seconds <= 1.25 * least
    assert [problem for _, problem in waits[-2:]] == ["the server answered 503", ""]


def test_a_server_that_offers_only_observations_and_encounters_will_do(server, poll):
    offered = ("/Observation", "/Encounter")
    server.script = lambda request: None if request.path in offered else (403, {})
    assert poll() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("way", ["link", "redirect", "user"])
def test_nothing_goes_to_another_server(server, other, poll, way):
    if way == "redirect":
        server.script = lambda request: (307, {}, ("Location", other.url + request.path))
    else:
        server.links_to = other.url if way == "link" else f"{other.url}\\@{server.url[7:]}"
    with pytest.raises(MedGPError, match="leads to another server"):
        poll()
    assert not other.asked


def test_a_redirect_within_the_server_is_followed(server, poll):
    moved = (302, {}, ("Location", "/Observation?moved=yes"))
    server.script = lambda r: moved if r.path == "/Observation" and "moved" not in r.query else None
    assert poll() == [0, 1, 2, 3, 4]


def test_a_token_file_may_be_rewritten(server, tmp_path):
    (path := tmp_path / "token").write_text("one\n")
    client = FhirServer(server.url, path)
    path.write_text("two\n")
    client.get(f"{server.url}/Encounter")
    assert server.asked[0].token == "Bearer two"


@pytest.mark.parametrize(
    ("kind", "size", "alg"), [("RSA", 2048, "RS384"), ("EC", "P-384", "ES384")]
)
def test_smart_backend_services(server, other, tmp_path, kind, size, alg):
    key, tokens, lifetime = jwk.generate_key(kind, size), [], [300]
    (tmp_path / "key.pem").write_bytes(key.as_pem(private=True))
    (smart := tmp_path / "smart.toml").write_text(
        'client_id="c"\nkey_id="k"\nprivate_key="key.pem"'
    )
    endpoint = f"{server.url}/token"

    def script(request):
        if request.path == "/.well-known/smart-configuration":
            return 200, {"token_endpoint": endpoint}
        if request.path == "/token":
            tokens.append(
                (request.query, jwt.decode(request.query["client_assertion"], key, [alg]))
            )
            return 200, {"access_token": f"t{len(tokens)}", "expires_in": lifetime[0]}
        return None if request.token == f"Bearer t{len(tokens)}" else (401, {})

    server.script = other.script = script
    search = partial(FhirServer(server.url, smart=smart).get, f"{server.url}/Encounter")
    assert search() == search()
    ((form, assertion),) = tokens
    assert (form["grant_type"], form["scope"]) == ("client_credentials", "system/*.read")
    assert form["client_assertion_type"] == "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
    assert assertion.header == {"alg": alg, "kid": "k", "typ": "JWT"}
    assert [assertion.claims[name] for name in ("iss", "sub", "aud")] == ["c", "c", endpoint]
    assert assertion.claims["exp"] <= datetime.now(UTC).timestamp() + 300

    tokens.append(tokens[0])  # The server has revoked the token, and the next ones expire at once.
    lifetime[0] = 0
    assert search() == search()
    assert len({assertion.claims["jti"] for _, assertion in tokens}) == 3

    endpoint = f"{other.url}/token"
    with pytest.raises(MedGPError, match="give it as token_url"):
        search()
    assert not other.asked
    smart.write_text(f'{smart.read_text()}\ntoken_url="{endpoint}"')
    FhirServer(server.url, smart=smart).get(f"{server.url}/Encounter")
    assert [(request.path, request.token) for request in other.asked] == [("/token", None)]

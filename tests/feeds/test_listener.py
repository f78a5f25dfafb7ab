"""`medgp feed --hl7`, with real sockets on localhost."""

import asyncio
import gzip
import ipaddress
import random
import re
import resource
import signal
import socket
import sqlite3
import ssl
import threading
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from hl7.client import MLLPClient

import medgp
from medgp.cli import main
from medgp.feeds import listener


def exchange(connection, text):
    """Send a message and give its acknowledgement's code, or "" if the connection ends."""
    connection.sendall(b"\x0b" + text.encode() + b"\x1c\r")
    answer = b""
    while not answer.endswith(b"\x1c\r") and (more := connection.recv(4096)):
        answer += more
    return re.search(r"\rMSA\|(..)", answer.decode())[1] if answer.endswith(b"\x1c\r") else ""


def connect(port):
    return socket.create_connection(("127.0.0.1", port), timeout=120)


def stored_hours(path):
    """From the table itself, where a value stored twice would show."""
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        drawn = database.execute("SELECT drawn FROM entries WHERE kind = 'result' ORDER BY 1")
        return [(time - datetime(2024, 3, 1, tzinfo=UTC).timestamp()) / 3600 for (time,) in drawn]


def test_the_samples_give_the_same_records_as_their_files(shared, feeds, prints, tmp_path):
    folder, path = shared / "data" / "hl7v2", tmp_path / "ward.db"
    texts = [file.read_bytes() for file in sorted(folder.glob("*/*.hl7*"))]
    texts += gzip.decompress((folder / "simhospital/messages.out.gz").read_bytes()).split(b"\n\n")
    with MLLPClient("127.0.0.1", feeds.start(path)) as client:
        answers = [client.send_message(text) for text in texts if text.strip()]
    refused = [answer for answer in answers if not re.search(rb"\rMSA\|[AC]A\|", answer)]
    assert (len(answers), len(refused)) == (1025, 2)
    assert all(b"its type, MDM, is not ORU or ADT" in answer for answer in refused)
    from_files = medgp.read(folder)
    assert len(from_files) > 300
    assert prints(medgp.read(path)) == prints(from_files)

    held = b"".join(file.read_bytes() for file in tmp_path.iterdir())
    assert not re.search(rb"(?i)Esterkin|Juice Place|EVERYMAN|DUCK|Woolfson|123456789\b", held)
    assert {file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {0o600}
    assert feeds.stop() == 0
    assert list(tmp_path.iterdir()) == [path]
    status = CliRunner().invoke(main, ["feed", str(path), "--status"]).output
    assert "not running" in status
    assert "refused 2: its type, MDM" in status


def test_100_kills_under_load_lose_and_repeat_nothing(h, feeds, tmp_path):
    path, chance = tmp_path / "ward.db", random.Random(0)
    acknowledged = [[], [], []]

    def send(port, sender, busy):
        """As a real sender does, start again with the message that was not acknowledged."""
        done = acknowledged[sender]
        with suppress(OSError), connect(port) as connection:
            while True:
                hour = 3 * len(done) + sender
                if exchange(connection, h.oru(hour, 4.0, h.obx(80, h.HR, "/min"))) != "AA":
                    break
                done.append(hour)
                busy.set()

    for _ in range(100):
        port, busy = feeds.start(path), threading.Event()
        senders = [threading.Thread(target=send, args=(port, i, busy)) for i in range(3)]
        for sender in senders:
            sender.start()
        assert busy.wait(120)
        threading.Event().wait(chance.uniform(0, 0.01))
        assert feeds.stop(signal.SIGKILL) == -signal.SIGKILL
        for sender in senders:
            sender.join()
    assert len(medgp.read(path)["7"]) == len(stored := stored_hours(path))
    assert stored[::2] == stored[1::2] == sorted(set(stored))  # Whole messages, once each.
    promised = {hour for done in acknowledged for hour in done}
    assert promised <= set(stored)
    assert len(set(stored) - promised) <= 3


def test_a_full_disk_is_refused_and_survived(h, feeds, tmp_path):
    path = tmp_path / "ward.db"
    with connect(feeds.start(path, file_limit=300_000)) as connection:
        codes = [exchange(connection, h.oru(hour, 4.0)) for hour in range(60)]
        assert set(codes) == {"AA", "AR"}
        kept = [hour for hour, code in enumerate(codes) if code == "AA"]
        assert medgp.read(path)["7"].time.tolist() == kept
        resource.prlimit(feeds.pid, resource.RLIMIT_FSIZE, (-1, -1))
        assert {exchange(connection, h.oru(hour, 4.0)) for hour in range(60)} == {"AA"}
    assert feeds.stop() == 0
    assert stored_hours(path) == list(range(60))
    assert f"cannot be written: disk I/O error: {codes.count('AR')}." in str(
        medgp.read(path).account
    )


def test_acknowledgements(h, tell, store):
    assert tell(h.oru(0, 4.0)) == ["AA", "m1"]
    assert tell(h.oru(0, 4.0).replace("2.5.1", "2.5.1|||AL|NE")) == ["CA", "m1"]
    assert tell(h.oru(0, 4.0, person="")) == ["AE", "m1", "it has no patient id in PID-3"]
    assert tell(h.oru(1, h.obx("Quixote")))[0] == "AE"
    assert tell(h.adt("A05", 0))[0] == "AR"
    assert tell("Quixote") == ["AE", "", "it does not begin with an MSH segment"]
    assert stored_hours(store.path) == [0, 1]
    assert b"Quixote" not in b"".join(file.read_bytes() for file in store.path.parent.iterdir())


def serving(store, client):
    """Run `client(port)` against a listener in this process."""

    async def run():
        async with await listener.Listener(store, UTC).start("127.0.0.1", 0, None) as server:
            await asyncio.to_thread(client, server.sockets[0].getsockname()[1])

    asyncio.run(run())


def test_frames_may_be_split_or_joined_anywhere(h, store):
    stream = b"".join(b"\n\x0b" + h.oru(hour, 4.0).encode() + b"\x1c\r" for hour in range(20))
    cuts = sorted(random.Random(0).sample(range(len(stream)), 40))

    def client(port):
        with connect(port) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.sendall(b"\x0b" + h.oru(99, 4.0).encode()[:-9])  # Abandoned.
            for start, end in zip([0, *cuts], [*cuts, None], strict=True):
                connection.sendall(stream[start:end])
            connection.shutdown(socket.SHUT_WR)
            assert connection.makefile("rb").read().count(b"MSA|AA") == 20

    serving(store, client)
    assert stored_hours(store.path) == list(range(20))


def test_size_connections_and_idle_time_are_limited(h, store, monkeypatch):
    monkeypatch.setattr(listener, "CONNECTIONS", 1)

    def client(port):
        with connect(port) as first:
            assert (
                exchange(first, h.oru(0, 4.0, "NTE|1||" + "x" * 3 * listener.MESSAGE_BYTES)) == "AE"
            )
            with connect(port) as second:
                assert second.recv(1) == b""
            assert exchange(first, h.oru(1, 4.0)) == "AA"
        monkeypatch.setattr(listener, "CONNECTIONS", 2)
        monkeypatch.setattr(listener, "IDLE_SECONDS", 0.01)
        with connect(port) as idle:
            assert idle.recv(1) == b""

    serving(store, client)
    store.report({})
    assert stored_hours(store.path) == [1]
    notes = " ".join(medgp.read(store.path).account.notes)
    assert "over the limit of 1,000,000 bytes: 1." in notes
    assert "more than 1 connections were open: 1." in notes


def self_signed(path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string(f"CN={path.stem}")
    day = timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    local = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    certificate = builder.add_extension(local, False).sign(key, hashes.SHA256())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    path.write_bytes(certificate.public_bytes(pem) + private)
    return path


def test_tls_admits_only_senders_with_a_trusted_certificate(h, feeds, tmp_path):
    own, lab, stranger = (self_signed(tmp_path / f"{name}.pem") for name in ("own", "lab", "other"))
    port = feeds.start(tmp_path / "ward.db", "--tls-cert", own, "--tls-ca", lab)

    def send(hour, certificate):
        context = ssl.create_default_context(cafile=own)
        if certificate:
            context.load_cert_chain(certificate)
        with (
            suppress(OSError),
            context.wrap_socket(connect(port), server_hostname="127.0.0.1") as tls,
        ):
            return exchange(tls, h.oru(hour, 4.0))

    assert not send(0, None)
    assert not send(1, stranger)
    assert send(2, lab) == "AA"
    assert stored_hours(tmp_path / "ward.db") == [2]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--hl7 0 --address 0.0.0.0", "without TLS"),
        ("--hl7 0 --address localhost.example.org", "without TLS"),
        ("--hl7 0 --address 0.0.0.0 --tls-cert a.pem", "--tls-ca for its senders"),
        ("--hl7 0 --tls-cert a.pem --tls-ca b.pem", "cannot use a.pem"),
        ("--hl7 0 --timezone Mars", "unknown --timezone"),
        ("--fhir http://fhir.example.org", "refusing to use http"),
        ("--fhir https://user:secret@localhost", "no user, password"),
        ("--fhir http://localhost --token-file missing", "missing: No such file"),
        ("--hl7 0 --speed 2", "--speed needs --simulate"),
        ("--hl7 0 --simulate", "Give --hl7"),
        ("", "Give --hl7"),
    ],
)
def test_bad_flags_stop_before_anything_is_made_bound_or_sent(tmp_path, monkeypatch, flags, cause):
    monkeypatch.setattr("medgp.feeds.Feed", None)
    result = CliRunner().invoke(main, ["feed", str(tmp_path / "ward.db"), *flags.split()])
    assert cause in result.stderr
    assert not list(tmp_path.iterdir())


def test_the_waiver_warns(tmp_path, monkeypatch):
    addresses = []

    async def run(feed):
        addresses.append(feed.address)

    monkeypatch.setattr("medgp.feeds.Feed.run", run)
    command = ["feed", str(tmp_path / "ward.db"), "--hl7", "0"]
    assert "Warning" not in CliRunner().invoke(main, command).stderr
    assert "Warning" in CliRunner().invoke(main, [*command, "--address", "::", "--no-tls"]).stderr
    assert addresses == ["localhost", "::"]

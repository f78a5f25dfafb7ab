"""HL7 v2 over MLLP. A message is acknowledged only once the store has it."""

from __future__ import annotations

import asyncio
import logging
import secrets
import ssl
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

from hl7.mllp import HL7StreamReader, HL7StreamWriter, start_hl7_server

from medgp.errors import MedGPError
from medgp.feeds.store import Store, item_of
from medgp.records.readers.hl7v2 import Condition, Entry, Message, Refusal, interpret, split

CHANNEL = "HL7"
MESSAGE_BYTES = 1_000_000
CONNECTIONS = 100
IDLE_SECONDS = 600.0
_END = b"\x1c\r"

log = logging.getLogger(__name__)


@dataclass
class _Batch:
    entries: list[Entry] = field(default_factory=list)
    failure: str = "the write was interrupted"


class Listener:
    """Takes messages into a store. `zone` is that of times which give no offset."""

    def __init__(self, store: Store, zone: tzinfo) -> None:
        self._store, self._zone = store, zone
        self._open = 0
        self._batch, self._writing = _Batch(), asyncio.Lock()
        self._logged: set[str] = set()

    async def start(self, address: str, port: int, tls: ssl.SSLContext | None) -> asyncio.Server:
        return await start_hl7_server(self._serve, address, port, limit=MESSAGE_BYTES + 1, ssl=tls)

    async def _serve(self, reader: HL7StreamReader, writer: HL7StreamWriter) -> None:
        self._open += 1
        try:
            if self._open > CONNECTIONS:
                self._count(f"more than {CONNECTIONS} connections were open")
                return
            with suppress(OSError, EOFError, asyncio.CancelledError):  # A timeout is an OSError.
                while True:
                    async with asyncio.timeout(IDLE_SECONDS):
                        for answer in await self._answers(reader):
                            writer.writeblock(answer)
                        await writer.drain()
        finally:
            self._open -= 1
            writer.close()

    async def _answers(self, reader: HL7StreamReader) -> list[bytes]:
        """Read one frame. The library's own reading would lose the id of one that is too long."""
        header = None
        while True:
            try:
                frame = await reader.readuntil(_END)
                break
            except asyncio.LimitOverrunError as overrun:
                skipped = await reader.readexactly(overrun.consumed)
                header = header or skipped.lstrip(b"\x0b\r\n")[:2000].partition(b"\r")[0] or b"?"
        if header:
            cause = f"it is over the limit of {MESSAGE_BYTES:,} bytes"
            return [await self.answer(header, Refusal(cause, Condition.VALUE_TOO_LONG))]
        # What comes before a frame's start, such as a frame that was abandoned, is no message.
        return [await self.answer(each) for each in split(frame.rpartition(b"\x0b")[2]) or [b""]]

    async def answer(self, content: bytes, refusal: Refusal | None = None) -> bytes:
        """Store one message, unless there is a `refusal` already, and give its acknowledgement."""
        message, entries = None, []
        try:
            message = Message(content, self._zone)
            entries = [] if refusal else interpret(message)
        except Refusal as found:
            refusal, entries = refusal or found, list(found.entries)
        except Exception as error:  # The sender is owed an answer. The error's words may quote it.
            cause = f"MedGP failed on it with {type(error).__name__}"
            refusal = Refusal(cause, Condition.APPLICATION_INTERNAL_ERROR)
        if entries and (failure := await self._keep(entries)):
            refusal = Refusal(failure, Condition.APPLICATION_INTERNAL_ERROR)
        if refusal:
            self._count(str(refusal))
        return _acknowledgement(message, refusal)

    async def _keep(self, entries: list[Entry]) -> str:
        """Why they were not stored, or "". What comes during one write shares the next."""
        batch = self._batch
        batch.entries += entries
        async with self._writing:
            if batch is self._batch:
                self._batch = _Batch()
                try:
                    await asyncio.to_thread(self._store.add, map(item_of, batch.entries), CHANNEL)
                    batch.failure = ""
                except MedGPError as error:
                    batch.failure = str(error).removeprefix(f"{self._store.path}: ")
        return batch.failure

    def _count(self, cause: str) -> None:
        self._store.count_refusal(cause)
        if cause not in self._logged:
            self._logged.add(cause)
            log.warning("Refused a message because %s. --status counts any more.", cause)


def _acknowledgement(message: Message | None, refusal: Refusal | None) -> bytes:
    def msh(number: int, component: int = 1) -> str:
        return _escaped(message.header(number, component)) if message else ""

    def party(number: int) -> str:
        return "^".join(msh(number, part) for part in (1, 2, 3)).rstrip("^")

    # A sender that asks for an accept acknowledgement and no other gets CA, CE or CR.
    mode = "C" if msh(15) in ("AL", "SU", "ER") and msh(16) == "NE" else "A"
    # Conditions from 200 up say "not here, or not now", and the others that the message is faulty.
    outcome = "A" if not refusal else "R" if refusal.condition >= 200 else "E"
    sent, cause = f"{datetime.now(UTC):%Y%m%d%H%M%S%z}", _escaped(str(refusal or ""))
    kind = f"ACK^{msh(9, 2)}^ACK"
    segments = [
        ["MSH", "^~\\&", party(5) or "MEDGP", party(6), party(3), party(4), sent, "", kind],
        ["MSA", mode + outcome, msh(10), *([cause] if refusal else [])],
    ]
    segments[0] += [secrets.token_hex(8), msh(11) or "P", msh(12) or "2.5.1"]
    if refusal:
        words = refusal.condition.name.replace("_", " ").capitalize()
        segments.append(
            ["ERR", "", "", f"{refusal.condition}^{words}^HL70357", "E", "", "", "", cause]
        )
    return "".join("|".join(segment) + "\r" for segment in segments).encode()


def _escaped(text: str) -> str:
    return text.translate(
        {ord(c): f"\\{code}\\" for c, code in zip("|^~\\&", "FSRET", strict=True)}
    )

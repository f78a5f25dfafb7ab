"""Whether a store's feed is running, when it last heard anything, and what time it is there."""

from __future__ import annotations

import json
import sqlite3
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from medgp.records.readers.store import settings

HEARTBEAT_SECONDS = 2
STOPPED_SECONDS = 20
SILENT_SECONDS = 10 * 60
RETIRED_SECONDS = 7 * 86400  # A channel stopped for this long, while another runs, is not missed.


@dataclass(frozen=True)
class Health:
    """A channel is a name, a last heartbeat (0 once stopped), a last new entry and a problem."""

    settings: Mapping[str, str]
    channels: list[tuple[str, float, float | None, str]]
    refusals: list[tuple[str, int, float]]

    def now(self) -> datetime:
        """The wall clock, or for a simulated ward its own faster one."""
        real, shown, speed = json.loads(self.settings.get("clock", "[0, 0, 1]"))
        seconds = shown + (time.time() - real) * speed
        return datetime.fromtimestamp(seconds, ZoneInfo(self.settings["timezone"]))

    def summary(self) -> str:
        heard = [heard for _, _, heard, _ in self.channels if heard]
        words = f"Last entry {since(max(heard))} ago" if heard else "No entry yet"
        if refused := sum(count for _, count, _ in self.refusals):
            words += f" · {refused:,} refused"
        return words

    def problem(self) -> str:
        """Why the ward may be out of date, or "". Each channel is judged alone."""
        now, found = time.time(), []
        running = any(now - alive <= STOPPED_SECONDS for _, alive, _, _ in self.channels)
        for name, alive, heard, problem in self.channels:
            if not alive:
                if not running or now - (heard or 0) < RETIRED_SECONDS:
                    found.append(f"The {name} feed is not running.")
            elif now - alive > STOPPED_SECONDS:
                found.append(f"The {name} feed is not running, or cannot write to its store.")
            elif problem:
                found.append(f"The {name} feed is failing: {problem}.")
            elif not heard or now - heard > SILENT_SECONDS:
                span = f"for {since(heard)}" if heard else "yet"
                found.append(f"The {name} feed is silent: nothing has come {span}.")
        return " ".join(found) if self.channels else "The feed is not running."


def health(store: sqlite3.Connection) -> Health:
    return Health(
        settings(store),
        store.execute("SELECT name, alive, heard, problem FROM channels ORDER BY name").fetchall(),
        store.execute("SELECT cause, count, last FROM refusals ORDER BY count DESC").fetchall(),
    )


def since(instant: float) -> str:
    """How long ago, as "5 s", "12 min", "3 h" or "2 days"."""
    seconds = max(0, time.time() - instant)
    for size, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit}"
    return f"{seconds:.0f} s"

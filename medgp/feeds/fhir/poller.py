"""Asks for what has changed, and moves its place on only once all of that is stored."""

from __future__ import annotations

import logging
import math
import random
import threading
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlencode

from medgp.errors import MedGPError
from medgp.feeds.fhir.resources import item_of, references
from medgp.feeds.fhir.server import FhirError, FhirServer, resolved
from medgp.feeds.store import Store
from medgp.records.readers.fhir import Resource, objects, text_at
from medgp.records.readers.store import last_updated

REQUIRED = ("Encounter", "Observation")
# For diagnoses, treatments and deaths. A server that will not give these is not asked again soon.
OPTIONAL = ("Condition", "Procedure", "MedicationAdministration", "Patient")
ASK_AGAIN_SECONDS = 600
PAGE = 200
# A change may become searchable after a later one, so each poll reaches back this far.
OVERLAP_SECONDS = 60
LONGEST_BACKOFF_SECONDS = 300
LONGEST_RETRY_AFTER_SECONDS = 3600
_BUSY = (408, 429, 503)

log = logging.getLogger(__name__)


class Poller:
    """`problem` says why the last poll failed, or is ""."""

    channel = "FHIR"

    def __init__(
        self, server: FhirServer, store: Store, since: datetime | None = None, every: float = 5
    ) -> None:
        self._server, self._store, self._every = server, store, every
        self._since = since.timestamp() if since else -math.inf
        self._unavailable: dict[str, float] = {}
        self.problem = ""

    def run(self, stop: threading.Event) -> None:
        log.info("Polling %s every %g s.", self._server.base, self._every)
        failures, pause = 0, 0.0
        while not stop.wait(pause):
            try:
                self.poll()
            except MedGPError as error:
                failures = min(failures + 1, 30)
                pause = min(max(self._every, 1) * 2 ** (failures - 1), LONGEST_BACKOFF_SECONDS)
                asked = min(getattr(error, "retry_after", 0), LONGEST_RETRY_AFTER_SECONDS)
                pause = max(pause * random.uniform(1, 1.25), asked)
                self.problem = str(error)
                log.warning("The poll failed: %s. The next is in %.0f s.", error, pause)
            else:
                if failures:
                    log.info("The poll works again.")
                failures, pause, self.problem = 0, self._every, ""

    def poll(self) -> None:
        self._unavailable = {k: t for k, t in self._unavailable.items() if t > time.monotonic()}
        for kind in REQUIRED:
            self._catch_up(kind)
        for kind in OPTIONAL:
            try:
                if kind not in self._unavailable:
                    self._catch_up(kind)
            except FhirError as error:
                if error.status in _BUSY:
                    raise
                self._unavailable[kind] = time.monotonic() + ASK_AGAIN_SECONDS
                log.info("No %s is read, since %s.", kind, error)

    def _catch_up(self, kind: str) -> None:
        place = f"{self._server.base}/{kind}"
        if kind == "Patient" and place not in self._store.settings():
            # Patients are fetched when first referred to, so only later changes are of interest.
            self._store.remember(place, repr(min(self._server.time, time.time()) - OVERLAP_SECONDS))
        since = float(self._store.settings().get(place, self._since))
        started, newest, shifted = None, -math.inf, False
        seen: dict[str, float] = {}
        for page in self._pages(kind, since):
            started = started or self._server.time
            self._keep(page)
            for resource in page:
                changed = last_updated(resource)
                shifted |= seen.setdefault(text_at(resource, "id"), changed) != changed
                newest = max(newest, changed or -math.inf)
        # A resource that changes between two pages can push another out of both.
        reached = min(newest, started or math.inf) - OVERLAP_SECONDS
        if reached > since and not shifted:
            self._store.remember(place, repr(reached))

    def _pages(self, kind: str, since: float, count: int = PAGE) -> Iterator[list[Resource]]:
        query = {"_count": str(count)}
        if since > 0:
            query["_lastUpdated"] = f"ge{datetime.fromtimestamp(since, UTC):%Y-%m-%dT%H:%M:%SZ}"
        url, visited, received = f"{self._server.base}/{kind}?{urlencode(query)}", set(), 0
        while url:
            if url in visited:
                raise FhirError("the server's paging links go round in a circle")
            visited.add(url)
            bundle = self._server.get(url)
            if bundle.get("resourceType") != "Bundle":
                raise FhirError("the server's answer to a search is not a Bundle")
            found = [
                each for entry in objects(bundle, "entry") for each in objects(entry, "resource")
            ]
            page = [resource for resource in found if resource.get("resourceType") == kind]
            received += len(page)
            yield page
            links = (link for link in objects(bundle, "link") if link.get("relation") == "next")
            url = next((resolved(url, text_at(link, "url")) for link in links), "")
        # Some servers cut a search short and give no link.
        total: Any = bundle.get("total")
        if len(visited) == 1 and (
            total > received if isinstance(total, int) else received == count
        ):
            if received == count:
                yield from self._pages(kind, since, count * 10)
            elif received:
                raise FhirError("the server gives part of a search, and no link to the rest")

    def _keep(self, resources: list[Resource]) -> None:
        """Store a page together with what it refers to, such as its patients and specimens."""
        base, items, asked = self._server.base, [], set()
        pending = [(resource, "") for resource in resources]
        while pending:
            resource, person = pending.pop()
            if resource["resourceType"] == "Patient" and not person:
                person = text_at(resource, "id")
                if not self._store.holds(f"{base}/Patient/{person}", person):
                    continue
            if (item := item_of(resource, base, person)) is None:
                self._store.count_refusal("a FHIR resource has no id or no subject")
                continue
            items.append(item)
            for url in (f"{base}/{reference}" for reference in references(item.body, base)):
                if (url, item.person) not in asked and not self._store.holds(url, item.person):
                    asked.add((url, item.person))
                    pending += [(each, item.person) for each in self._fetch(url)]
        if items:
            self._store.add(items, self.channel)

    def _fetch(self, url: str) -> list[Resource]:
        if url in self._unavailable:
            return []
        try:
            resource = self._server.get(url)
        except FhirError as error:
            if error.status in _BUSY or error.status not in (*range(400, 500), 501):
                raise
            self._unavailable[url] = time.monotonic() + ASK_AGAIN_SECONDS
            return []
        return (
            [resource]
            if url.endswith(f"/{resource.get('resourceType')}/{resource.get('id')}")
            else []
        )

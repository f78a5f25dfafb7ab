"""Live results: the HL7 listener, the FHIR poller and the simulator, and the store that they fill.

A `Feed` writes a `Store`, `LiveStays` follows it, and `medgp.read` reads it as any other source.
"""

from medgp.feeds.health import health
from medgp.feeds.live import LiveStays
from medgp.feeds.running import Feed
from medgp.feeds.store import Store, open_store
from medgp.feeds.transport import is_loopback, listener_tls

__all__ = ["Feed", "LiveStays", "Store", "health", "is_loopback", "listener_tls", "open_store"]

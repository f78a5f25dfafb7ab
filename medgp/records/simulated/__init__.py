"""The simulated ward: invented stays for the demo, the manual and the tests."""

from medgp.records.simulated.ward import demo_stay, simulated_ward

__all__ = ["demo_stay", "simulated_ward"]

"""HL7 v2 results and admissions, from a file or from the feed.

A message becomes entries (`interpret`), which hold no name or address and can be stored. Any set
of entries, in any order, is then settled into stays (`take`).
"""

from medgp.records.readers.hl7v2.entries import KINDS, Dose, Entry, Merge, Notice, Result
from medgp.records.readers.hl7v2.interpret import interpret
from medgp.records.readers.hl7v2.message import Condition, Message, Refusal, local_zone, split
from medgp.records.readers.hl7v2.observations import number_or_text
from medgp.records.readers.hl7v2.reader import prepare, read, recognises, take

__all__ = [
    "KINDS",
    "Condition",
    "Dose",
    "Entry",
    "Merge",
    "Message",
    "Notice",
    "Refusal",
    "Result",
    "interpret",
    "local_zone",
    "number_or_text",
    "prepare",
    "read",
    "recognises",
    "split",
    "take",
]

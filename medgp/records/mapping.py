"""A mapping: the options that one source needs, saved as JSON so that they can be used again."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from medgp.errors import MedGPError
from medgp.records.options import ReadOptions

MappingSource = str | os.PathLike[str] | bytes | Mapping[str, Any]

_KINDS: dict[str, type] = {field.name: str for field in fields(ReadOptions)}
_KINDS |= {"columns": dict, "tests": dict, "units": dict, "ignore_columns": list, "by_person": bool}
del _KINDS["growing"]
_WORDS = {dict: "an object of texts", list: "a list of texts", str: "a text", bool: "true or false"}


def load_mapping(source: MappingSource) -> dict[str, Any]:
    """The options in a mapping, given as a file, as a file's content or as a dictionary."""
    label = "the mapping" if isinstance(source, bytes | Mapping) else os.fspath(source)
    try:
        content = source if isinstance(source, bytes | Mapping) else Path(source).read_bytes()
        mapping = dict(content) if isinstance(content, Mapping) else json.loads(content)
    except OSError as error:
        raise MedGPError(f"{label}: cannot read the mapping: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise MedGPError(f"{label}: is not valid JSON: {error}") from None
    if not isinstance(mapping, dict):
        raise MedGPError(f'{label}: expected an object such as {{"columns": {{"time": "Zeit"}}}}')
    for key, value in mapping.items():
        if key not in _KINDS:
            raise MedGPError(f"{label}: unknown key {key!r}; the keys are {', '.join(_KINDS)}")
        kind = _KINDS[key]
        items = (
            value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
        )
        if not isinstance(value, kind) or not all(isinstance(item, str) for item in items):
            raise MedGPError(f"{label}: {key} must be {_WORDS[kind]}")
    return mapping


def merged(mapping: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """An option outranks the mapping, and adds to its columns, units and ignored columns."""
    both = {**mapping, **{key: value for key, value in options.items() if value}}
    for key in mapping.keys() & options.keys() & {"columns", "tests", "units"}:
        both[key] = {**mapping[key], **(options[key] or {})}
    ignored = options.get("ignore_columns") or ()
    ignored = [ignored] if isinstance(ignored, str) else ignored
    return both | {"ignore_columns": [*mapping.get("ignore_columns", ()), *ignored]}

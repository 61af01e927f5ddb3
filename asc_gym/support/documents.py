"""JSON documents, parsed within limits, and the format number that each of our own carries."""

import json
import re
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.support.storage import PathLike, located, read_bytes

MAX_JSON_DEPTH = 16
MAX_JSON_CONTAINERS = 500_000
MAX_JSON_VALUES = 4_000_000
_JSON_STRING = re.compile(rb'"[^"]*+"')
_ALL_BUT_BRACKETS_AND_QUOTES = bytes(set(range(256)) - set(b'[]{}"'))

_Schema = TypeVar("_Schema")


@dataclass
class _Versioned:
    format: int


def validated(document: object, schema: type[_Schema]) -> _Schema:
    """Return a parsed document as the typed `schema`, or refuse it with the field at fault."""
    import msgspec  # a program that opens no file does without it

    try:
        return msgspec.convert(document, schema)
    except msgspec.ValidationError as error:
        raise AscError(str(error)) from None


def read_document(path: PathLike, max_bytes: int, kind: str, newest_format: int) -> dict[str, Any]:
    """Return the JSON object in one of our own files, if this release reads its format. Errors call it `kind`."""
    document = parse_json(read_bytes(path, max_bytes))
    check_format(document, kind, newest_format)
    return document


def parse_own_json(content: bytes, kind: str, newest_format: int) -> dict[str, Any]:
    """Return what `read_document` does, for a kind of file that we write with any number of values."""
    document = _parsed(content)
    check_format(document, kind, newest_format)
    return document


def parse_json(content: bytes) -> Any:
    """Return the value of a JSON text. One that is too large or too deep, or that repeats a field, is refused."""
    _check_json_size(content)
    return _parsed(content)


def _parsed(content: bytes) -> Any:
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise AscError(f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except UnicodeDecodeError as error:
        raise AscError(f"not valid JSON: byte {error.start} is not {error.encoding}") from None
    except AscError:
        raise
    except (ValueError, RecursionError):
        raise AscError("not usable JSON: a number is too long or the nesting too deep") from None


def _check_json_size(content: bytes) -> None:
    """Refuse a text for which the parser would allocate too much, judging from the punctuation alone."""
    n_containers = content.count(b"[") + content.count(b"{")
    if n_containers > MAX_JSON_CONTAINERS:
        raise AscError(f"the limit is {MAX_JSON_CONTAINERS:,} lists and objects in one file")
    n_strings = content.count(b'"') // 2
    if max(content.count(b","), n_strings) > MAX_JSON_VALUES:
        raise AscError(f"the limit is {MAX_JSON_VALUES:,} values in one file")
    if _nesting_depth(content) > MAX_JSON_DEPTH:
        raise AscError(f"the nesting is deeper than the limit of {MAX_JSON_DEPTH} levels")


def _nesting_depth(content: bytes) -> int:
    """Return how deeply a JSON text nests its lists and objects. Brackets inside strings do not count."""
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, delete=_ALL_BUT_BRACKETS_AND_QUOTES)
    marks = marks.replace(b'""', b"")  # most strings are empty by now, and this is quicker than the pattern
    brackets = np.frombuffer(_JSON_STRING.sub(b"", marks), np.uint8)
    depth_changes = np.zeros(len(brackets), np.int32)
    depth_changes[np.isin(brackets, list(b"[{"))] = 1
    depth_changes[np.isin(brackets, list(b"]}"))] = -1
    return int(depth_changes.cumsum().max(initial=0))


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Return a JSON object's fields as a dictionary, and refuse a name that appears twice."""
    fields: dict[str, object] = {}
    for key, value in pairs:
        if key in fields:
            raise AscError(f"the field {brief(key)} appears twice in one object")
        fields[key] = value
    return fields


def check_format(document: object, kind: str, newest: int) -> None:
    """Refuse a document unless its "format" field is a whole number from 1 to `newest`. Errors call it `kind`."""
    with located(f"not {kind}"):
        version = validated(document, _Versioned).format
    if version < 1:
        raise AscError(f"format must be 1 or more, not {brief(version)}")
    if version > newest:
        raise AscError(f"format {brief(version)} is newer than this release reads (up to {newest}); upgrade asc-gym")

"""JSON and XML documents, parsed within limits, and the format number that each of our own carries."""

import json
import re
from typing import Any

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.support.storage import PathLike, read_bytes
from asc_gym.support.text import decode

MAX_JSON_DEPTH = 16
MAX_JSON_CONTAINERS = 500_000
MAX_JSON_VALUES = 4_000_000
_JSON_STRING = re.compile(rb'"[^"]*+"')


def read_document(path: PathLike, max_bytes: int, kind: str, newest_format: int) -> dict[str, Any]:
    document = parse_json(decode(read_bytes(path, max_bytes)))
    check_format(document, kind, newest_format)
    return document


def parse_json(text: str) -> Any:
    _check_json_size(text.encode(errors="replace"))
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise AscError(f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except AscError:
        raise
    except (ValueError, RecursionError):
        raise AscError("not usable JSON: a number is too long or the nesting too deep") from None


def _check_json_size(content: bytes) -> None:
    """Bound what the parser would allocate, from the punctuation alone."""
    if content.count(b"[") + content.count(b"{") > MAX_JSON_CONTAINERS:
        raise AscError(f"the limit is {MAX_JSON_CONTAINERS:,} lists and objects in one file")
    if max(content.count(b","), content.count(b'"') // 2) > MAX_JSON_VALUES:
        raise AscError(f"the limit is {MAX_JSON_VALUES:,} values in one file")
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, bytes(set(range(256)) - set(b'[]{}"'))).replace(b'""', b"")
    brackets = np.frombuffer(_JSON_STRING.sub(b"", marks), np.uint8)
    steps = np.isin(brackets, list(b"[{")).astype(np.int32) - np.isin(brackets, list(b"]}"))
    if steps.cumsum().max(initial=0) > MAX_JSON_DEPTH:
        raise AscError(f"the nesting is deeper than the limit of {MAX_JSON_DEPTH} levels")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise AscError(f"the field {brief(key)} appears twice in one object")
        fields[key] = value
    return fields


def check_format(document: Any, kind: str, newest: int) -> None:
    """Every stored file says which version of its format it uses."""
    if not isinstance(document, dict) or "format" not in document:
        raise AscError(f'not {kind}: it should be a JSON object with a "format" field')
    version = document["format"]
    if type(version) not in (int, float) or not version >= 1 or version % 1:
        raise AscError(f"format must be a whole number, 1 or more, not {brief(version)}")
    if version > newest:
        raise AscError(f"format {brief(version)} is newer than this release reads (up to {newest}); upgrade asc-gym")


def refuse_doctype(*_: Any) -> None:
    """Expat's handler for one."""
    raise AscError("the XML has a DOCTYPE, which can define entities that explode or open other files")

"""Which part of a file to read: a file of an archive, a sheet, a layer, a variable or a column."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from asc_gym.errors import AscError, brief

_MAX_LISTED_NAMES = 30


@dataclass
class Choice:
    """The part of a file that the user asked for, which is passed down through the file's levels."""

    name: str | None = None
    """The part's name. The level that holds the part sets this to None."""
    flag: str | None = None
    """The command-line option that gives the name, if there is one."""

    def among(self, noun: str, names: Sequence[str], fitting: Sequence[str] = ()) -> str:
        """Return the part that the user named, or else the only one that is `fitting`, or else the only one.

        `noun` says what the parts are, such as "sheet", for the error when none or several qualify.
        """
        if self.name is not None:
            return self._use_name(noun, names)
        candidates = fitting or names
        if not candidates:
            raise AscError(f"the file holds no {noun} with data")
        if len(candidates) > 1:
            raise AscError(f"the data could be any of the {noun}s {listed(candidates)}; {self._advice(noun)}")
        return candidates[0]

    def require_used(self) -> None:
        """Refuse a name that no level of the file has used."""
        if self.name is not None:
            raise AscError(f"{self.flag} would have no effect: the file has no part named {brief(self.name)}")

    def _use_name(self, noun: str, names: Sequence[str]) -> str:
        # An accent may be stored as part of its letter or after it.
        wanted = unicodedata.normalize("NFC", str(self.name))
        for name in names:
            if unicodedata.normalize("NFC", name) == wanted:
                self.name = None
                return name
        raise AscError(f"there is no {noun} {brief(self.name)}; the {noun}s are {listed(names)}")

    def _advice(self, noun: str) -> str:
        if self.flag:
            return f"choose one with {self.flag}"
        if noun == "file":
            return "unpack it first"
        return "save the right one on its own"


def checked_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    """Return the headers that the user gave to quantities, with any column's number as text."""
    if columns and not isinstance(columns, Mapping):
        raise AscError(f"columns are a dict from quantities to headers, as in {{'lat': 'Y'}}, not {brief(columns)}")
    return {quantity: str(header) for quantity, header in (columns or {}).items()}


def listed(names: Sequence[str]) -> str:
    """Return names as a list for a message. Of a long list, the rest are only counted."""
    shown = ", ".join(map(brief, names[:_MAX_LISTED_NAMES]))
    if len(names) > _MAX_LISTED_NAMES:
        return f"{shown} and {len(names) - _MAX_LISTED_NAMES:,} more"
    return shown

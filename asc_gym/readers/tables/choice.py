"""Which part of a file to read: a file of an archive, a sheet, a layer or a variable."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from asc_gym.errors import AscError, brief


@dataclass
class Choice:
    """`name` is the user's, until a level of the file has used it. `flag` is the option that gives it."""

    name: str | None = None
    flag: str | None = None

    def among(self, noun: str, names: Sequence[str], fitting: Sequence[str] = ()) -> str:
        """The part named, or else the only one of those `fitting`, or else the only one."""
        if self.name is not None:
            wanted = unicodedata.normalize("NFC", str(self.name))
            matches = [name for name in names if unicodedata.normalize("NFC", name) == wanted]
            if not matches:
                raise AscError(f"there is no {noun} {brief(self.name)}; the {noun}s are {listed(names)}")
            self.name = None
            return matches[0]
        if len(candidates := fitting or names) > 1:
            apart = "unpack it first" if noun == "file" else "save the right one on its own"
            advice = f"choose one with {self.flag}" if self.flag else apart
            raise AscError(f"the data could be any of the {noun}s {listed(candidates)}; {advice}")
        if not candidates:
            raise AscError(f"the file holds no {noun} with data")
        return candidates[0]

    def require_used(self) -> None:
        if self.name is not None:
            raise AscError(f"{self.flag} would have no effect: the file has no part named {brief(self.name)}")


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(brief, names[:30])) + (f" and {len(names) - 30:,} more" if len(names) > 30 else "")

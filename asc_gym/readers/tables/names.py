"""Comparing headers and labels as people spell them."""

import re
import unicodedata

_MAX_NAME_CHARACTERS = 200


def normal_name(name: str) -> str:
    """Return a header without case, accents, spaces or punctuation."""
    letters = unicodedata.normalize("NFKD", name[:_MAX_NAME_CHARACTERS]).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


def words_of(name: str) -> list[str]:
    """Return a header's words, as `normal_name` spells them. Capitals part them too, as in SiteLat."""
    composed = unicodedata.normalize("NFC", name[:_MAX_NAME_CHARACTERS])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", composed)
    words = [normal_name(part) for part in re.split(r"[\W_]+", spaced)]
    return [word for word in words if word]


def same_text(label: str) -> str:
    """Return a key that is equal for labels that differ only in case, Unicode form or characters that do not show."""
    letters = []
    for letter in label:
        is_invisible = unicodedata.category(letter) == "Cf"
        if is_invisible:
            continue
        is_full_or_half_width = unicodedata.east_asian_width(letter) in ("F", "H")
        letters.append(unicodedata.normalize("NFKC", letter) if is_full_or_half_width else letter)
    # Unicode's canonical caseless match normalises both before and after folding the case.
    decomposed = unicodedata.normalize("NFD", "".join(letters))
    return unicodedata.normalize("NFD", decomposed.casefold())

"""Fills the generated blocks of the Markdown pages.

A block begins with a comment such as `<!-- api asc_gym.Scenario -->`, and ends with `<!-- end -->`. The first word
names one of `WRITERS`, and the others are its arguments, with `key=value` for a keyword. What it returns replaces the
text between the two comments.
"""

import re
import shlex
from pathlib import Path

from writer import reference, score_tables, speed_tables

ROOT = Path(__file__).parent.parent.parent
WRITERS = {
    "docstring": reference.docstring,
    "api": reference.api,
    "fields": reference.fields,
    "flags": reference.flags,
    "source": reference.source,
    "recipes": reference.recipes,
    "shares": score_tables.shares,
    "leads": score_tables.leads,
    "verdicts": score_tables.verdicts,
    "suites": score_tables.suites,
    "learning": score_tables.learning,
    "claims": score_tables.claims,
    "spread-claims": score_tables.claims_with_spread_power,
    "speeds": speed_tables.speeds,
    "growth": speed_tables.growth,
    "ratios": speed_tables.ratios,
    "proofs": speed_tables.proofs,
}
_OPTION = re.compile(r"(\w+)=(.*)")
BLOCK = re.compile(r"^<!-- (?P<call>[^\n]+) -->\n.*?^<!-- end -->$", re.DOTALL | re.MULTILINE)


def pages():
    """Return the path of each Markdown page of the project."""
    patterns = ("*.md", "docs/**/*.md", "asc_gym/**/*.md", "agents/**/*.md")
    return sorted(path for pattern in patterns for path in ROOT.glob(pattern))


def filled(text):
    """Return a page's text with each of its blocks written anew."""

    def written(block):
        name, *words = shlex.split(block["call"])
        arguments = [word for word in words if not _OPTION.fullmatch(word)]
        options = dict(match.groups() for match in map(_OPTION.fullmatch, words) if match)
        return f"<!-- {block['call']} -->\n\n{WRITERS[name](*arguments, **options)}\n\n<!-- end -->"

    return BLOCK.sub(written, text)

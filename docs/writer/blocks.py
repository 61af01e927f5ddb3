"""Fills the generated blocks of the Markdown pages.

A block begins with a comment such as `<!-- api asc_gym.Scenario -->`, and ends with `<!-- end -->`. The first word
names one of `WRITERS`, and the others are its arguments. What it returns replaces the text between the comments.
"""

import re
import shlex
from pathlib import Path

from writer import reference

ROOT = Path(__file__).parent.parent.parent
WRITERS = {
    writer.__name__: writer
    for writer in (reference.docstring, reference.api, reference.fields, reference.flags, reference.source)
}
BLOCK = re.compile(r"^<!-- (?P<call>[^\n]+) -->\n.*?^<!-- end -->$", re.DOTALL | re.MULTILINE)


def pages():
    """Return the path of each Markdown page of the project."""
    patterns = ("*.md", "docs/**/*.md", "asc_gym/**/*.md", "agents/**/*.md")
    return sorted(path for pattern in patterns for path in ROOT.glob(pattern))


def filled(text):
    """Return a page's text with each of its blocks written anew."""

    def written(block):
        name, *arguments = shlex.split(block["call"])
        return f"<!-- {block['call']} -->\n\n{WRITERS[name](*arguments)}\n\n<!-- end -->"

    return BLOCK.sub(written, text)

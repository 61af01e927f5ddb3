"""Runs `asc-reproduce`, and also with `--spread-power`, and copies its tables of claims and two figures into the docs.

Usage: python tools/paper.py FOLDER. FOLDER gets the command's files, and an interrupted run goes on from them.
"""

import shutil
import sys
from pathlib import Path

from asc_agents.cli import reproduce
from proofs import DATA

IMAGES = DATA.parent / "images"
COPIES = {
    "claims.md": DATA / "claims.txt",  # as Markdown, the site would take it for a page
    "utility/figure.png": IMAGES / "totals.png",
    "n_stations/figure.png": IMAGES / "stations-sweep.png",
}

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    reproduce.main(["--out", str(folder / "paper")])
    for name, target in COPIES.items():
        shutil.copyfile(folder / "paper" / name, target)
    reproduce.main(["--out", str(folder / "spread"), "--spread-power"])
    shutil.copyfile(folder / "spread" / "claims.md", DATA / "claims-spread.txt")

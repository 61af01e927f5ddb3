"""Writes the reference from the docstrings, and the tables of figures from their data. Usage: python docs/write.py"""

from asc_gym.support.storage import write_atomically
from writer.blocks import ROOT, filled, pages

if __name__ == "__main__":
    for page in pages():
        old = page.read_text("utf-8")
        new = filled(old)
        if new != old:
            write_atomically(page, new)
            print("wrote", page.relative_to(ROOT))

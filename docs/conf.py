"""The site's settings. `make docs` builds it."""

from docutils import nodes
from latex2mathml.converter import convert

import asc_gym

project, release, author = "asc-gym", asc_gym.__version__, "The asc-gym contributors"
extensions = ["myst_parser"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
smartquotes = False  # they would turn the two hyphens of a flag into a dash
html_theme, html_title, html_show_copyright = "furo", f"asc-gym {release}", False
html_math_renderer = "mathml"  # browsers draw it themselves, so the site needs no network


def setup(app):
    def inline(writer, node):
        writer.body.append(convert(node.astext()))
        raise nodes.SkipNode

    def block(writer, node):
        writer.body.append(f'<p class="math-wrapper">{convert(node.astext(), display="block")}</p>')
        raise nodes.SkipNode

    app.add_html_math_renderer("mathml", (inline, None), (block, None))

"""Directives that put docstrings on a page. Ours are Markdown, which Sphinx's autodoc cannot read.

Each takes a dotted name. `docstring` gives its text, `api` adds its signature and its documented members, and `fields`
and `flags` give a dataclass's fields as a table.
"""

import dataclasses
import functools
import inspect
import pkgutil
import typing

import docstring_parser
from sphinx.util.docutils import SphinxDirective


def docstring(name):
    return inspect.getdoc(pkgutil.resolve_name(name))


def api(name):
    item = pkgutil.resolve_name(name)
    shown = name if name.count(".") == 1 else name.rpartition(".")[2]  # submodules are internal
    if not inspect.isclass(item):
        return _described("function", shown + _signature(item), inspect.getdoc(item))
    members = [_described("attribute", field, text) for field, text in _field_docs(item, inherited=False).items()]
    for member, value in vars(item).items():
        if member.startswith("_"):
            continue
        if isinstance(value, property | functools.cached_property) and value.__doc__:
            members.append(_described("attribute", member, inspect.getdoc(value)))
        elif inspect.isfunction(value) and value.__doc__:
            members.append(_described("method", member + _signature(value), inspect.getdoc(value)))
    shows_fields = dataclasses.is_dataclass(item) and not name.endswith("Generator")
    body = "\n\n".join([inspect.getdoc(item), *members])
    return _described("class", shown + (_signature(item) if shows_fields else ""), body, fence="`````")


def _described(kind, signature, text, fence="````"):
    return f"{fence}{{py:{kind}}} {signature}\n\n{text}\n{fence}"


def _signature(function):
    """Without the annotations, which name internal types."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([own.replace(annotation=own.empty) for own in parameters if own.name != "self"]))


def _field_docs(owner, inherited=True):
    classes = [base for base in owner.__mro__[::-1] if base.__module__.startswith("asc_")] if inherited else [owner]
    found = (field for base in classes for field in docstring_parser.parse_from_object(base).params)
    return {field.arg_name: field.description for field in found if field.description}


def fields(name, spelling=lambda field: field):
    rows = [
        f"| `{spelling(field)}` | {default} | {text} |" for field, default, text in _rows(pkgutil.resolve_name(name))
    ]
    return "\n".join(["| name | default | meaning |", "|---|---|---|", *rows])


def flags(name):
    return fields(name, lambda field: "--" + field.replace("_", "-"))


def _rows(owner):
    texts, hints = _field_docs(owner), typing.get_type_hints(owner)
    for field in dataclasses.fields(owner):
        if dataclasses.is_dataclass(field.default_factory):
            yield from () if field.name == "scenario" else _rows(field.default_factory)  # that has its own table
            continue
        default = (
            "" if field.default in (None, (), dataclasses.MISSING) and field.default != 0 else f"`{field.default}`"
        )
        kinds = (hints[field.name], *typing.get_args(hints[field.name]))
        choices = [choice for kind in kinds if typing.get_origin(kind) is typing.Literal for choice in kind.__args__]
        listed = f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
        yield field.name, default, " ".join(texts[field.name].split()) + listed


class Generated(SphinxDirective):
    required_arguments = 1

    def run(self):
        self.env.note_reread()  # the source may change while the page does not
        return self.parse_text_to_nodes(_MARKDOWN[self.name](self.arguments[0]))


_MARKDOWN = {function.__name__: function for function in (docstring, api, fields, flags)}


def setup(app):
    for name in _MARKDOWN:
        app.add_directive(name, Generated)

"""The reference, as plain Markdown from the docstrings. A `name` is a dotted one."""

import dataclasses
import functools
import inspect
import pkgutil
import textwrap
import typing

import docstring_parser

from asc_agents.lineups.table import LINEUPS
from asc_gym.scenario.parameters import Parameters
from writer.markdown import table

_SIGNATURE_WIDTH = 80


def docstring(name):
    """Return the docstring of a module, class or function."""
    return inspect.getdoc(pkgutil.resolve_name(name))


def api(name):
    """Return a section with a function's or class's signature and docstring, and a class's documented members."""
    item = pkgutil.resolve_name(name)
    short_name = name.rpartition(".")[2]
    is_exported = name.count(".") == 1  # submodules are internal
    shown_name = name if is_exported else short_name
    parts = [f"### `{shown_name}`"]

    # A generator's fields are the scenario parameters, which have a table of their own.
    is_plain_data = dataclasses.is_dataclass(item) and not name.endswith("Generator")
    if is_plain_data or not inspect.isclass(item):
        parts.append(f"```text\n{_call(short_name, item)}\n```")
    parts.append(inspect.getdoc(item))
    if inspect.isclass(item):
        parts.append("\n".join(_list_item(member, text) for member, text in _members(item)))
    return "\n\n".join(part for part in parts if part)


def fields(name):
    """Return a dataclass's fields as a table."""
    rows = [[f"`{field}`", default, text] for field, default, text in _field_rows(pkgutil.resolve_name(name))]
    return table(["name", "default", "meaning"], rows)


def flags(name):
    """Return a dataclass's fields as a table of a command's flags."""
    rows = [
        [f"`--{field.replace('_', '-')}`", default, text]
        for field, default, text in _field_rows(pkgutil.resolve_name(name))
    ]
    return table(["flag", "default", "meaning"], rows)


def _call(name, function):
    """Return how a function is called, without the annotations, which name internal types."""
    parameters = inspect.signature(function).parameters.values()
    bare = [own.replace(annotation=own.empty) for own in parameters if own.name != "self"]
    text = f"{name}{inspect.Signature(bare)}"
    return textwrap.fill(text, _SIGNATURE_WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def _members(owner):
    """Yield the name and docstring of each public field, property and method that a class itself documents."""
    yield from _field_docs([owner]).items()
    for name, value in vars(owner).items():
        if name.startswith("_"):
            continue
        if isinstance(value, property | functools.cached_property) and value.__doc__:
            yield name, inspect.getdoc(value)
        elif inspect.isfunction(value) and value.__doc__:
            yield " ".join(_call(name, value).split()), inspect.getdoc(value)


def _list_item(name, text):
    return f"- `{name}`: " + textwrap.indent(text, "  ").lstrip()


def _field_docs(classes):
    """Return the text that follows each documented field of some classes."""
    documented = (field for own in classes for field in docstring_parser.parse_from_object(own).params)
    return {field.arg_name: field.description for field in documented if field.description}


def _field_rows(owner):
    """Yield each field's name, default and meaning. A field that groups others stands for those."""
    texts = _field_docs(base for base in reversed(owner.__mro__) if base.__module__.startswith("asc_"))
    hints = typing.get_type_hints(owner)
    parameter_bases = [base for base in owner.__mro__[1:] if base.__module__ == Parameters.__module__]
    in_other_tables = {"scenario", *(field.name for base in parameter_bases for field in dataclasses.fields(base))}
    for field in dataclasses.fields(owner):
        if field.name in in_other_tables:
            continue
        if dataclasses.is_dataclass(field.default_factory):
            yield from _field_rows(field.default_factory)
            continue
        meaning = " ".join(texts[field.name].split())
        if choices := _choices(hints[field.name]):
            meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
        has_default = field.default not in (None, (), dataclasses.MISSING)
        yield field.name, f"`{field.default}`" if has_default else "", meaning


def _choices(hint):
    """Return the values of a `Literal`, also of one in a union."""
    literals = [kind for kind in (hint, *typing.get_args(hint)) if typing.get_origin(kind) is typing.Literal]
    return [choice for literal in literals for choice in typing.get_args(literal)]


def source(name, first_line):
    """Return a module's code, from the line that begins with `first_line` on."""
    code = inspect.getsource(pkgutil.resolve_name(name))
    return f"```python\n{code[code.index(first_line) :]}```"


def recipes(env):
    """Return the default settings of each algorithm for an id."""
    settings = ("steps", "n_envs", "learning_rate", "discount", "entropy_weight")
    header = ["`--algo`", "network", *(f"`--{setting.replace('_', '-')}`" for setting in settings)]
    rows = []
    for algo, recipe in LINEUPS[env].recipes.items():
        values = [getattr(recipe, setting) for setting in settings]
        rows.append([f"`{algo}`", f"`{recipe.network}`", *("" if value is None else f"{value:,}" for value in values)])
    return table(header, rows)

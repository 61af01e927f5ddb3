"""A digest of what an object holds, which is the same in another process. A sweep knows a policy by it."""

import functools
import hashlib
import inspect
import io
import logging
import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from enum import Enum
from types import CodeType, FunctionType
from typing import TYPE_CHECKING

import numpy as np

from asc_agents.support.software import is_library

if TYPE_CHECKING:
    from torch.nn import Module

_PLAIN = (bool, int, float, complex, str, bytes, range, type(None), os.PathLike, np.generic)
_WITHOUT_SETTINGS = (logging.Logger, io.IOBase, threading.Thread, type(threading.Lock()), type(threading.RLock()))


def object_digest(value: object) -> str:
    """Hash the numbers, texts, arrays, torch weights and code that `value` holds, however deeply.

    An object of an installed library counts by what pickle would store of it, and raises if pickle cannot.
    """
    hashed = hashlib.sha256()
    # An object that is met again counts by its number, so that a cycle ends.
    number_by_id: dict[int, int] = {}
    kept_alive = []  # or an object's id could pass to another
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, _PLAIN):
            hashed.update(f"{item!r};".encode(errors="backslashreplace"))
            continue
        if not isinstance(item, tuple):  # Python shares equal tuples as it likes
            if id(item) in number_by_id:
                hashed.update(f"object {number_by_id[id(item)]};".encode())
                continue
            number_by_id[id(item)] = len(number_by_id)
            kept_alive.append(item)
        parts = list(_parts_of(item))
        hashed.update(f"{type(item).__qualname__} of {len(parts)};".encode())
        pending += parts
    return hashed.hexdigest()


def _parts_of(item: object) -> Iterator[object]:
    """Yield the objects that an object's digest is made of."""
    torch = sys.modules.get("torch")
    if torch and isinstance(item, torch.Tensor):
        yield item.detach().cpu().double().numpy()
    elif isinstance(item, np.ndarray):
        yield item.shape, item.dtype.str
        if item.dtype.hasobject:
            yield item.tolist()
        else:
            yield hashlib.sha256(item.tobytes()).hexdigest()
    elif isinstance(item, Mapping):
        yield from item.items()
    elif isinstance(item, list | tuple | deque):
        yield from item
    elif isinstance(item, set | frozenset):
        yield from sorted(map(object_digest, item))
    elif isinstance(item, functools.partial):
        yield item.func, item.args, item.keywords
    elif inspect.ismethod(item):
        yield item.__func__, item.__self__
    elif isinstance(item, staticmethod | classmethod):
        yield item.__func__
    elif isinstance(item, property):
        yield item.fget
    elif isinstance(item, CodeType):
        yield item.co_code, item.co_names, item.co_consts
    elif isinstance(item, FunctionType):
        yield from _parts_of_function(item)
    elif isinstance(item, type):
        yield from _parts_of_class(item)
    elif inspect.isbuiltin(item):
        yield item.__name__, item.__self__
    elif inspect.ismodule(item) or isinstance(item, np.ufunc):
        yield item.__name__
    else:
        yield from _parts_of_instance(item)


def _parts_of_function(function: FunctionType) -> Iterator[object]:
    """Yield a function's name, and unless it is a library's, its code and the values that it uses."""
    yield function.__module__, function.__qualname__
    if is_library(function.__module__):
        return
    yield function.__code__, function.__defaults__, function.__kwdefaults__
    yield [cell.cell_contents for cell in function.__closure__ or ()]
    if function.__module__ == "__main__":  # a script or a notebook has no module's source that could be compared
        names = sorted(_names_in(function.__code__) & function.__globals__.keys())
        yield {name: function.__globals__[name] for name in names}


def _names_in(code: CodeType) -> set[str]:
    """Return the global and attribute names that this code uses, also in the functions inside it."""
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _parts_of_class(kind: type) -> Iterator[object]:
    """Yield a class's name, and if no module's source defines it, its bases and members."""
    yield kind.__module__, kind.__qualname__
    is_defined_at_run_time = kind.__module__ == "__main__" or "<locals>" in kind.__qualname__
    if is_defined_at_run_time:
        yield kind.__bases__
        yield {name: member for name, member in vars(kind).items() if callable(member) or not name.startswith("__")}


def _parts_of_instance(item: object) -> Iterator[object]:
    """Yield an instance's class, and whichever of its state can change what it does."""
    torch = sys.modules.get("torch")
    yield type(item)
    if torch and isinstance(item, torch.nn.Module):
        yield from _parts_of_network(item, bookkeeping=vars(torch.nn.Module()).keys())
    elif hasattr(item, "get_vec_normalize_env"):  # a model of Stable-Baselines3
        yield item.policy  # type: ignore[attr-defined]
    elif isinstance(item, Enum):
        yield item.name
    elif not is_library(type(item).__module__):
        yield getattr(item, "__dict__", None)
        yield [getattr(item, name, None) for name in getattr(item, "__slots__", ())]
    elif hasattr(item, "__wrapped__"):  # as from functools.cache or numba.njit, whose caches fill up with use
        yield item.__wrapped__
    elif not isinstance(item, _WITHOUT_SETTINGS):
        yield from _pickled_parts(item)


def _parts_of_network(network: "Module", bookkeeping: Collection[str]) -> Iterator[object]:
    """Yield a torch module's weights, layers and settings. `bookkeeping` names the attributes of every module."""
    yield dict(network.named_parameters(recurse=False))
    yield dict(network.named_buffers(recurse=False))
    yield dict(network.named_children())
    settings = {name: value for name, value in vars(network).items() if name not in bookkeeping}
    if is_library(type(network).__module__):
        # A library's network also keeps its optimiser and its last output.
        settings = {name: value for name, value in settings.items() if isinstance(value, (*_PLAIN, tuple))}
    yield settings


def _pickled_parts(item: object) -> Iterator[object]:
    """Yield what pickle would store of an object."""
    reduced = item.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    if isinstance(reduced, str):  # the name of a singleton
        yield reduced
        return
    for part in reduced:
        yield list(part) if isinstance(part, Iterator) else part

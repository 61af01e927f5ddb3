"""Modes of torch for scoring: modules play without dropout or moving statistics, and can be copied."""

import contextlib
import functools
import inspect
import itertools
import sys
import threading
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import TYPE_CHECKING, Any

import gymnasium as gym

if TYPE_CHECKING:
    from torch.nn import Module

_DEEPEST = 5  # steps from a policy to a network, as in a decorator, a function, an agent, a dict and the network
_MOST_ITEMS = 50  # of a container, which may be a long memory
_HOLDING_NO_NETWORK = (type, ModuleType, gym.Env)


@contextlib.contextmanager
def evaluation_mode(holders: Iterable[object], watch_calls: bool) -> Iterator[None]:
    """Put each torch module that this thread calls into evaluation mode, and afterwards back as it was.

    torch tells only of calls such as `network(x)`. The modules that the `holders` hold are switched beforehand, for
    calls such as `network.act(x)`. Watching calls slows them, so it can be left out where no other module is called.
    """
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    own_thread = threading.get_ident()

    def switch(module: "Module", _inputs: object = None) -> None:
        if module.training and threading.get_ident() == own_thread:
            stack.callback(_train_again, module, {part: part.training for part in module.modules()})
            module.eval()

    with contextlib.ExitStack() as stack:
        for module in _modules_held_by(list(holders), torch.nn.Module):
            for part in module.modules():
                switch(part)
        if watch_calls:
            stack.enter_context(torch.nn.modules.module.register_module_forward_pre_hook(switch))
        yield


def _train_again(module: "Module", modes: dict["Module", bool]) -> None:
    module.train()
    for part, was_training in modes.items():
        part.training = was_training


def _modules_held_by(holders: list[object], module_type: type["Module"]) -> Iterator["Module"]:
    """Yield the modules that lie within a few steps of some objects."""
    for _ in range(_DEEPEST):
        yield from (holder for holder in holders if isinstance(holder, module_type))
        others = [holder for holder in holders if not isinstance(holder, (module_type, *_HOLDING_NO_NETWORK))]
        holders = list({id(held): held for holder in others for held in _held_by(holder)}.values())


def _held_by(holder: object) -> Iterator[object]:
    """Yield an object's attributes or first items, or what a function or a method uses beside its arguments."""
    if isinstance(holder, dict | list | tuple):
        yield from itertools.islice(holder.values() if isinstance(holder, dict) else holder, _MOST_ITEMS)
    elif isinstance(holder, functools.partial):
        yield from (holder.func, *holder.args, *holder.keywords.values())
    elif inspect.ismethod(holder):
        yield holder.__self__
    elif inspect.isfunction(holder):
        yield from holder.__defaults__ or ()
        with contextlib.suppress(ValueError):  # a variable that has no value yet
            variables = inspect.getclosurevars(holder)
            yield from (*variables.nonlocals.values(), *variables.globals.values())
    else:
        yield from getattr(holder, "__dict__", {}).values()


def copying_outputs() -> contextlib.AbstractContextManager[object]:
    """Let `deepcopy` take the outputs that a network keeps. torch refuses those, because they carry a gradient."""
    if sys.modules.get("torch") is None:
        return contextlib.nullcontext()
    from torch import Tensor
    from torch.overrides import TorchFunctionMode

    class Detaching(TorchFunctionMode):
        def __torch_function__(self, func: Any, types: object, args: Any = (), kwargs: Any = None) -> object:
            if func is Tensor.__deepcopy__ and not args[0].is_leaf:
                return args[0].detach().clone()
            return func(*args, **kwargs or {})

    return Detaching()

"""Scores torch modules without dropout and without moving their batch statistics."""

import contextlib
import inspect
import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from torch.nn import Module


@contextlib.contextmanager
def evaluation_mode(holders: Iterable[object]) -> Iterator[None]:
    """Put each torch module that this thread calls into evaluation mode, and afterwards back as it was.

    torch tells only of calls such as `network(x)`. The modules that the `holders` hold are switched beforehand, for
    calls such as `network.act(x)`.
    """
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    own_thread = threading.get_ident()

    def switch(module: "Module", _inputs: object = None) -> None:
        if module.training and threading.get_ident() == own_thread:
            stack.callback(_train_again, module, [part for part in module.modules() if not part.training])
            module.eval()

    with contextlib.ExitStack() as stack:
        for holder in holders:
            for held in _held_by(holder):
                if isinstance(held, torch.nn.Module):
                    switch(held)
        stack.enter_context(torch.nn.modules.module.register_module_forward_pre_hook(switch))
        yield


def _train_again(module: "Module", parts_in_evaluation_mode: list["Module"]) -> None:
    module.train()
    for part in parts_in_evaluation_mode:
        part.training = False


def _held_by(holder: object) -> Iterator[object]:
    """Yield an object with its attributes, a method's object, and the outer variables that a function reads."""
    yield holder
    yield from getattr(holder, "__dict__", {}).values()
    if inspect.ismethod(holder):
        yield from _held_by(holder.__self__)
    if inspect.isfunction(holder):
        with contextlib.suppress(ValueError):  # a variable that has no value yet
            variables = inspect.getclosurevars(holder)
            yield from (*variables.nonlocals.values(), *variables.globals.values())

"""Pickles the user's objects for another process."""

import io
import sys
from types import FunctionType

import cloudpickle


class _Pickler(cloudpickle.Pickler):
    """A cloudpickle that also takes functions whose annotations cannot be evaluated."""

    def reducer_override(self, item: object) -> object:
        try:
            return super().reducer_override(item)
        except NameError:
            # From Python 3.14 on, a function's annotations are evaluated only when read, as cloudpickle does. They may
            # name what only a type checker imports, so keep them as text.
            if sys.version_info >= (3, 14) and isinstance(item, FunctionType):
                import annotationlib

                item.__annotations__ = annotationlib.get_annotations(item, format=annotationlib.Format.STRING)
                return super().reducer_override(item)
            raise


def dumps(value: object) -> bytes:
    """Pickle a value as cloudpickle does: a script's functions and classes travel whole."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


class _StatePickler(_Pickler):
    """Leaves out what differs between two processes that hold equal objects. Its pickles are only compared."""

    def reducer_override(self, item: object) -> object:
        torch = sys.modules.get("torch")
        if torch and isinstance(item, torch.Tensor):  # whose own pickle holds its address in memory
            return list, (str(item.dtype), item.detach().cpu().double().numpy())
        if isinstance(item, type) and (item.__module__ == "__main__" or "<locals>" in item.__qualname__):
            # cloudpickle gives a script's class a random id.
            members = {name: own for name, own in vars(item).items() if callable(own) or not name.startswith("__")}
            return list, (item.__qualname__, item.__bases__), members
        return super().reducer_override(item)


def state_of(value: object) -> bytes:
    """Return bytes that differ whenever the pickled state does. They may differ for equal values too."""
    buffer = io.BytesIO()
    _StatePickler(buffer).dump(value)
    return buffer.getvalue()

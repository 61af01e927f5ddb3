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

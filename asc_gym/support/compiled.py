"""How kernels are compiled and where they are cached."""

import functools
import hashlib
import os
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])
_njit: Any = numba.njit  # a compiled function is called like the original, so it keeps that type

LONGEST_CACHE_NAME = 130
"""The most characters that Numba adds to the cache folder's path. Windows allows a whole path only 260."""


def _cache_folder() -> str | None:
    """The first writable place, in a subfolder named after all kernel sources.

    Numba checks only a kernel's own file, so on its own it would keep stale code from the files that a kernel calls.
    """
    package = Path(__file__).parent.parent
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    digest = hashlib.sha256(b"".join(text for text in sources if re.search(rb"@(kernel|lean|direct|inlined)", text)))
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "asc-gym"
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(package / "__pycache__"), str(user_cache))):
        folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            trial = folder / uuid.uuid4().hex.ljust(LONGEST_CACHE_NAME, "0")
            trial.touch()
            trial.unlink()
        except OSError:
            continue
        return str(folder)
    return None


CACHE_FOLDER = _cache_folder()


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile to cached machine code that releases the GIL."""
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, CACHE_FOLDER or ""
    try:
        cache = CACHE_FOLDER is not None
        return _njit(function, cache=cache, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    finally:
        config.CACHE_DIR = previous


def lean(function: _Function) -> _Function:
    """A kernel that does not allocate, and so counts no references."""
    return kernel(function, _nrt=False)


def direct(function: _Function) -> _Function:
    """A lean kernel that only Python calls, always with the same types.

    It skips Numba's lookup of the types, which takes as long as a whole step. Other types would corrupt memory.
    """
    dispatcher: Any = lean(function)
    machine_code = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        machine_code = machine_code or dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return machine_code(*arguments)

    return cast(_Function, call)


def inlined(function: _Function) -> _Function:
    """Compile into each caller, so that a loop around the call can use vector instructions. It must not allocate.

    Of fast-math only fused multiply-add is on: the rest would break the handling of infinities and of 1 - d / D.
    """
    options: Any = {"forceinline": True, "fastmath": {"contract"}, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options["_nrt"] = False  # no reference counts, whose atomic updates would cost more than the arithmetic
    return _njit(function, error_model="numpy", **options)


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that cannot be written to. Passing kernels only this kind spares them a second compilation."""
    view = array.view()
    view.flags.writeable = False
    return view


def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    address = builder.bitcast(
        context.make_array(signature.args[0])(context, builder, arguments[0]).data, cgutils.voidptr_t
    )
    function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
    builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, into every level, as data


prefetch: Any = intrinsic(lambda _, array: (numba.void(array), _emit_prefetch))
"""In a kernel, starts loading an array's first cache line without waiting for it."""


def _emit_copy(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    source, target = (
        context.make_array(kind)(context, builder, value) for kind, value in zip(signature.args, arguments, strict=True)
    )
    cgutils.raw_memcpy(builder, target.data, source.data, source.nitems, source.itemsize)


copy_into: Any = intrinsic(lambda _, source, target: (numba.void(source, target), _emit_copy))
"""In a kernel, copies one contiguous array into another of its size with the C library, which beats a loop."""

"""How kernels are compiled.

Numba's configuration, dispatchers and code generator have no usable types, so they are `Any` here.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from asc_gym.support.kernel_cache import folder_for

# A compiled function is called like the original, so it keeps that type.
_Function = TypeVar("_Function", bound=Callable[..., object])
_njit: Any = numba.njit
_untyped_intrinsic: Any = intrinsic

# The arguments of LLVM's prefetch instruction.
_FOR_READING = 0
_INTO_EVERY_CACHE_LEVEL = 3
_AS_DATA = 1


def kernel(function: _Function, **options: object) -> _Function:
    """Compile a function to cached machine code that releases the GIL. `options` go to Numba."""
    # Numba reads its cache folder when a function is decorated. Other packages' functions must keep theirs.
    config: Any = numba.config
    previous_folder = config.CACHE_DIR
    folder = folder_for(Path(inspect.getfile(function)))
    config.CACHE_DIR = str(folder or "")
    try:
        cache = folder is not None
        return _njit(function, cache=cache, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    finally:
        config.CACHE_DIR = previous_folder


def lean(function: _Function) -> _Function:
    """Compile a kernel that does not allocate, and so need not count references."""
    return kernel(function, _nrt=False)


def direct(function: _Function) -> _Function:
    """Compile a lean kernel that only Python calls, always with the same types.

    It skips Numba's lookup of the types, which takes as long as a whole step. Other types would corrupt memory.
    """
    dispatcher: Any = lean(function)
    machine_code = None

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        nonlocal machine_code
        if machine_code is None:
            machine_code = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return machine_code(*arguments)

    return cast(_Function, call)


def inlined(function: _Function) -> _Function:
    """Compile a function into each kernel that calls it, so that a loop around the call can use vector instructions.

    It must not allocate. Of fast-math only fused multiply-add is on: the rest would break the handling of infinities
    and of 1 - d / D.
    """
    return _njit(
        function,
        error_model="numpy",
        forceinline=True,
        fastmath={"contract"},
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,  # no reference counts, whose atomic updates would cost more than the arithmetic
    )


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a view that cannot be written to. Passing kernels only this kind spares them a second compilation."""
    view = array.view()
    view.flags.writeable = False
    return view


def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """Generate the LLVM code of `prefetch`."""
    (array_type,) = signature.args
    (array_value,) = arguments
    array = context.make_array(array_type)(context, builder, array_value)
    address = builder.bitcast(array.data, cgutils.voidptr_t)
    hints = [cgutils.int32_t(hint) for hint in (_FOR_READING, _INTO_EVERY_CACHE_LEVEL, _AS_DATA)]
    function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(hint.type for hint in hints)])
    function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
    builder.call(function, [address, *hints])


prefetch: Callable[[np.ndarray], None] = _untyped_intrinsic(lambda _, array: (numba.void(array), _emit_prefetch))
"""In a kernel, `prefetch(array)` starts loading the array's first cache line without waiting for it."""


def _emit_copy(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """Generate the LLVM code of `copy_into`."""
    source_type, target_type = signature.args
    source_value, target_value = arguments
    source = context.make_array(source_type)(context, builder, source_value)
    target = context.make_array(target_type)(context, builder, target_value)
    cgutils.raw_memcpy(builder, target.data, source.data, source.nitems, source.itemsize)


copy_into: Callable[[np.ndarray, np.ndarray], None] = _untyped_intrinsic(
    lambda _, source, target: (numba.void(source, target), _emit_copy)
)
"""In a kernel, `copy_into(source, target)` copies a contiguous array into another of its size, faster than a loop."""


def _emit_on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Generate the LLVM code of `on_stack`."""
    (length,) = arguments
    data = builder.alloca(ir.DoubleType(), size=length)
    item_bytes = cgutils.intp_t(np.dtype(np.float64).itemsize)
    array = context.make_array(signature.return_type)(context, builder)
    context.populate_array(array, data=data, shape=[length], strides=[item_bytes], itemsize=item_bytes, meminfo=None)
    return array._getvalue()


on_stack: Callable[[int], np.ndarray] = _untyped_intrinsic(
    lambda _, length: (numba.float64[::1](numba.intp), _emit_on_stack)
)
"""In a kernel that may not allocate, `on_stack(length)` is a short array of any numbers. It ends with the function."""

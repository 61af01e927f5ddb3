"""A copy that bypasses the processor's caches.

A large batch of observations is as large as those caches. An ordinary copy of it would evict the episodes' own arrays
in every step, and the cores would then wait for memory together.

Numba's code generator has no usable types, so they are `Any` here.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir

from asc_gym.support.compiled import inlined, lean, untyped_intrinsic

_LINE_BYTES = 64


def _emit_line(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """Generate the LLVM code of `_stream_line`."""
    source_type, target_type, _ = signature.args
    source_value, target_value, offset = arguments
    line_pointer = ir.VectorType(ir.IntType(64), _LINE_BYTES // 8).as_pointer()

    def line_in(array_type: Any, value: Any) -> Any:
        array = context.make_array(array_type)(context, builder, value)
        return builder.bitcast(builder.gep(array.data, [offset]), line_pointer)

    line = builder.load(line_in(source_type, source_value), align=1)
    store = builder.store(line, line_in(target_type, target_value), align=_LINE_BYTES)
    store.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))


_stream_line: Callable[[np.ndarray, np.ndarray, int], None] = untyped_intrinsic(
    lambda _, source, target, offset: (numba.void(source, target, offset), _emit_line)
)
"""`_stream_line(source, target, offset)` copies one cache line, which must begin at that byte of the target."""


@inlined
def stream_into(source: np.ndarray, target: np.ndarray) -> None:
    """Copy a contiguous row of bytes into another of its length.

    Other threads see the copy once this one has taken a lock, as it does for the GIL when its kernel returns.
    """
    n_bytes = len(source)
    bytes_before_a_line = int(-np.int64(target.ctypes.data) % _LINE_BYTES)
    lines_start = min(bytes_before_a_line, n_bytes)
    n_lines = (n_bytes - lines_start) // _LINE_BYTES
    lines_stop = lines_start + n_lines * _LINE_BYTES
    for byte in range(lines_start):
        target[byte] = source[byte]
    for offset in range(lines_start, lines_stop, _LINE_BYTES):
        _stream_line(source, target, offset)
    for byte in range(lines_stop, n_bytes):
        target[byte] = source[byte]


@lean
def stream_rows(sources: tuple[np.ndarray, ...], targets: tuple[np.ndarray, ...], start: int, stop: int) -> None:
    """Copy the rows from `start` to `stop` of each source into its target.

    One kernel copies all parts, because each return from a kernel may have to wait for the GIL.
    """
    for part in range(len(sources)):
        for row in range(start, stop):
            stream_into(sources[part][row], targets[part][row])

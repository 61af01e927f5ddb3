"""Marks for the tests that need what Windows or macOS lacks."""

import importlib.util
import multiprocessing
import os
import signal
import sys

import pytest

needs_fork = pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork")
needs_signals = pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="a process cannot be sent signals")
needs_proc = pytest.mark.skipif(not os.path.exists("/proc/version"), reason="there is no /proc")
needs_memory_caps = pytest.mark.skipif(
    importlib.util.find_spec("resource") is None or sys.platform == "darwin",
    reason="there is no `resource`, or the system does not enforce its cap on memory",
)

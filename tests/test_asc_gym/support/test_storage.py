import os
import tempfile
from pathlib import Path

import pytest

import asc_gym
from asc_gym import AscError
from asc_gym.support import kernel_cache, storage
from helpers import python


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr(storage.time, "sleep", lambda seconds: None)


def refuse_to_replace(monkeypatch, times):
    """As Windows does while another program has the target open."""
    replace, refusals = os.replace, iter(range(times))

    def as_on_windows(source, target):
        if next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr(storage, "OPEN_FILES_ARE_LOCKED", True)


def test_a_file_that_is_open_for_a_moment_is_replaced(file, monkeypatch, no_pauses):
    path = file("old")
    refuse_to_replace(monkeypatch, times=3)
    storage.write_atomically(path, "new")
    assert path.read_text() == "new"


def test_a_file_that_stays_open_is_kept_and_the_cause_is_named(file, monkeypatch, no_pauses):
    path = file("old")
    refuse_to_replace(monkeypatch, times=100)
    with pytest.raises(AscError, match="close any program"):
        storage.write_atomically(path, "new")
    assert [(own, own.read_text()) for own in path.parent.iterdir()] == [(path, "old")]


def test_a_locked_output_is_found_before_the_work(file, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(storage, "OPEN_FILES_ARE_LOCKED", True)
    monkeypatch.setattr(storage, "open", locked, raising=False)
    with pytest.raises(AscError, match="close any program"):
        storage.require_writable([file("old")])


def test_a_killed_writer_leaves_the_old_file(file):
    path = file("old")
    code = "import os, sys; from asc_gym.support import storage; os.fsync = lambda _: os._exit(0); "
    python("-c", code + "storage.write_atomically(sys.argv[1], 'new')", path)
    assert [own.read_text() for own in path.parent.glob("[!.]*")] == ["old"]


def test_the_write_checks_do_without_tempfile(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "_get_candidate_names", None)
    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    storage.require_writable([tmp_path / "new" / "out.json"])
    assert not list(tmp_path.iterdir())
    assert Path(kernel_cache._cache_folder()).parent == tmp_path


@pytest.mark.skipif(not hasattr(os, "pathconf"), reason="it asks the system for its longest path")
def test_a_cache_folder_without_room_for_numbas_names_is_passed_over(tmp_path, monkeypatch):
    length, folder = os.pathconf(tmp_path, "PC_PATH_MAX") - 96, str(tmp_path)
    while len(folder) < length:
        folder += "/" + "d" * max(min(200, length - 1 - len(folder)), 1)
    monkeypatch.setenv("NUMBA_CACHE_DIR", folder)
    assert not kernel_cache._cache_folder().is_relative_to(folder)


def test_numbas_names_are_no_longer_than_the_cache_allows_for():
    asc_gym.solve_optimal(asc_gym.generate_scenario())
    names = [
        str(path.relative_to(kernel_cache.CACHE_FOLDER)) for path in Path(kernel_cache.CACHE_FOLDER).rglob("*.nbc")
    ]
    assert max(map(len, names)) + len(".tmp.") + 16 <= kernel_cache.LONGEST_CACHE_NAME

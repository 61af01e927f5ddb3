import json
import shutil
import sys

import pytest

from asc_agents.cli.sweep import main
from asc_agents.evaluation import comparison
from helpers import ROOT, SMALL_FLAGS, rows

OWN_POLICY = """
from asc_agents import Policy

class Mine(Policy):
    sweep_version = {version!r}

    def act(self, observation):
        import rule
        return int(observation["action_mask"].argmax()) + rule.STATION
"""


def sweep(out, *flags, policies="random price", episodes=3):
    fixed = f"--parameter max-delay-s --values 0.005 0.01 --episodes {episodes} --out {out} --policies {policies}"
    main([*fixed.split(), *SMALL_FLAGS, *flags])
    with open(f"{out}/results.json") as file:
        return [episode | {"seconds": 0} for episode in json.load(file)["episodes"]]


@pytest.fixture
def played(workdir, monkeypatch):
    """The seeds of the scenarios that were really played. Reaching `played.limit` interrupts the sweep."""

    class Played(list):
        limit = None

    seeds, do_work = Played(), comparison.do_work

    def counting(work, *rest):
        if len(seeds) == seeds.limit:
            raise KeyboardInterrupt
        seeds.append(work.cases[0].seed)
        return do_work(work, *rest)

    monkeypatch.setattr(comparison, "do_work", counting)
    return seeds


@pytest.mark.slow
def test_an_interrupted_sweep_resumes(played, workdir):
    played.limit = 4
    with pytest.raises(SystemExit):
        sweep("a", "--jobs", "1")
    played.limit = None
    resumed = sweep("a", "--jobs", "1")
    assert len(played) == 6
    next((workdir / "a/finished").iterdir()).write_text("[{")
    assert sweep("a", "--jobs", "1") == resumed
    assert len(played) == 7
    assert resumed == sweep("b", "--jobs", "1")


@pytest.fixture
def newly_played(played, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def count(policies, *flags):
        played.clear()
        for name in ("mine", "rule"):
            sys.modules.pop(name, None)
        sweep("a", "--jobs", "1", *flags, policies=policies, episodes=1)
        return len(played)

    monkeypatch.setattr("asc_agents.evaluation.sweep.save_for_print", lambda *_: None)
    yield count
    for name in ("mine", "rule"):
        sys.modules.pop(name, None)


@pytest.mark.slow
def test_other_settings_weights_or_libraries_are_never_reused(newly_played, workdir):
    run = shutil.copytree(ROOT / "tests/stored/release-1/seeds/seed-0", workdir / "run")
    assert [newly_played("run"), newly_played("run"), newly_played("run", "--gamma", "1e-27")] == [2, 0, 2]
    shutil.copy(ROOT / "tests/stored/release-1/seeds/seed-1/best.safetensors", run)
    assert newly_played("run") == 2
    (workdir / "some_library-1.dist-info").mkdir()
    for version in (1, 2):
        (workdir / "some_library-1.dist-info/METADATA").write_text(f"Name: some-library\nVersion: {version}\n")
        assert [newly_played("run"), newly_played("run")] == [2, 0]


@pytest.mark.slow
def test_a_users_policy_is_reused_only_with_the_same_version_and_code(newly_played, workdir, monkeypatch):
    (library := workdir / "elsewhere").mkdir()
    monkeypatch.syspath_prepend(library)
    (library / "rule.py").write_text("STATION = 0")
    (workdir / "mine.py").write_text(OWN_POLICY.format(version=None))
    assert [newly_played("mine:Mine"), newly_played("mine:Mine")] == [4, 2]  # at first, the solver's jobs too
    (workdir / "mine.py").write_text(OWN_POLICY.format(version="1"))
    assert [newly_played("mine:Mine"), newly_played("mine:Mine")] == [2, 0]
    (library / "rule.py").write_text("STATION = 1")
    assert [newly_played("mine:Mine"), newly_played("mine:Mine")] == [2, 0]


def test_the_command_sweeps_over_applications(workdir):
    flags = "--parameter applications --values none fashion-mnist --policies greedy --episodes 1 --jobs 1 --out out"
    main([*flags.split(), "--n-devices", "8"])
    fitted, measured = rows("out/summary.csv")
    assert (measured["value"], measured["utility"] != fitted["utility"]) == ("fashion-mnist", True)

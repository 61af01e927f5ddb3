"""The layout, the public surface and the documentation's examples."""

import ast
import importlib.metadata
import json
import os
import re
import shutil
from pathlib import Path

import gymnasium as gym
import pytest

import asc_agents
import asc_gym
from helpers import ROOT, SMALL, assert_same, python

# Each module or folder may import only those on earlier lines, and itself.
LAYERS = {
    "asc_gym": """errors
        support
        scenario
        readers oracles
        drawing
        tasks
        envs""",
    "asc_agents": """support
        policies workers
        lineups
        learning
        built_in
        registry
        playing
        training
        evaluation
        curves paper
        cli""",
}
# Where one of these has an `__all__`, only those names may be used.
OPEN_TO_AGENTS = (
    "asc_gym",
    "asc_gym.drawing.figures",
    "asc_gym.drawing.map",
    "asc_gym.drawing.preview",
    "asc_gym.envs",
    "asc_gym.errors",
    "asc_gym.oracles",
    "asc_gym.readers",
    "asc_gym.scenario",
    "asc_gym.support.documents",
    "asc_gym.support.storage",
    "asc_gym.support.users_code",
    "asc_gym.tasks",
)


def imports(package):
    """(the importing folder or module, the imported module, a name taken from it) for the whole package."""
    root = Path(package.__file__).parent
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        part = path.relative_to(root).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from ((part, getattr(node, "module", alias.name), alias.name) for alias in node.names)


@pytest.mark.parametrize("package", [asc_gym, asc_agents])
def test_imports_run_one_way(package):
    levels = {part: level for level, line in enumerate(LAYERS[package.__name__].splitlines()) for part in line.split()}
    for part, module, name in imports(package):
        if (part, name) == ("oracles", "plan_figure"):  # `plan.figure()` loads it when it is called
            continue
        top, imported, *_ = f"{module}.{name}".split(".")
        assert part in levels, f"give {part} a place in LAYERS"
        assert top != package.__name__ or imported == part or levels[imported] < levels[part], (part, module)
        if package is asc_gym:
            assert top not in ("torch", "asc_agents"), (part, module)
            assert top != "gymnasium" or part in ("tasks", "envs"), (part, module)


@pytest.mark.parametrize("package", [asc_gym, asc_agents])
def test_no_folder_is_crowded(package):
    for folder in Path(package.__file__).parent.glob("**"):
        assert len(list(folder.glob("[!_]*.py"))) <= 14, folder


def test_the_agents_use_only_the_listed_parts_of_asc_gym():
    for part, module, name in imports(asc_agents):
        if module.startswith("asc_gym") and name not in ("asc_gym", "__version__"):
            assert module in OPEN_TO_AGENTS, (part, module)
            assert name in getattr(importlib.import_module(module), "__all__", [name]), (part, module, name)


@pytest.mark.slow
def test_a_new_process_repeats_an_episode_without_heavy_imports():
    code = f"""
import json, sys, gymnasium as gym
env = gym.make("asc_gym:ASC-v0", **{SMALL})
observation, _ = env.reset(seed=7)
import asc_agents
assert not {{"torch", "matplotlib", "pyproj", "asc_gym.readers"}} & set(sys.modules)
print(json.dumps([observation["links"].tolist(), [env.step(action)[1] for action in range(8)]]))
"""
    env = gym.make("ASC-v0", **SMALL)
    expected = [env.reset(seed=7)[0]["links"].tolist(), [env.step(action)[1] for action in range(8)]]
    assert_same(json.loads(python("-c", code)), expected)


@pytest.mark.slow
@pytest.mark.parametrize("writable_home", [True, False])
def test_an_installation_that_cannot_be_written_to_works(tmp_path, writable_home):
    """Files stand where the cache folders would go, which stops root as well."""
    package = shutil.copytree(ROOT / "asc_gym", tmp_path / "asc_gym", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if writable_home else home.touch()
    code = """
from numpy import ones
from asc_gym.oracles.scheduling import fixed
print(fixed.__file__, fixed.best_schemes(ones((1, 1)), ones(1), ones(1), 1))
"""
    environment = os.environ | {"XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
    assert python("-c", code, cwd=tmp_path, env=environment) == f"{package}/oracles/scheduling/fixed.py [[-1  0]]\n"
    assert bool(list(tmp_path.rglob("*.nbi"))) == writable_home


def test_both_packages_tell_the_installed_version():
    assert asc_gym.__version__ == asc_agents.__version__ == importlib.metadata.version("asc-gym")


def test_the_commit_hooks_use_the_pinned_ruff():
    hooks, pins = ((ROOT / name).read_text("utf-8") for name in (".pre-commit-config.yaml", "constraints.txt"))
    assert set(re.findall(r"ruff==[\d.]+", hooks)) == set(re.findall(r"ruff==[\d.]+", pins))

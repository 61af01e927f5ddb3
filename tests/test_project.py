"""The layout, the public surface and the documentation's examples."""

import ast
import json
import os
import re
import shutil

import gymnasium as gym
import pytest

import asc_agents
import asc_gym
from helpers import ROOT, SMALL, assert_same, python

LAYERS = ["asc_gym.scenario", "asc_gym.oracles", "asc_gym.envs", "asc_agents"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{page.name}-{index}": code
    for page in PAGES
    for index, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
}


@pytest.mark.parametrize("level", range(3))
def test_imports_run_one_way(level):
    forbidden = (*LAYERS[level + 1 :], "torch", *(["gymnasium"] if level < 2 else []))
    for path in (ROOT / LAYERS[level].replace(".", "/")).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [node.module] if isinstance(node, ast.ImportFrom) else []
            names += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            assert not [name for name in names if name.startswith(forbidden)], path


def test_a_new_process_repeats_an_episode_without_heavy_imports():
    code = f"""
import json, sys, gymnasium as gym
env = gym.make("asc_gym:ASC-v0", **{SMALL})
observation, _ = env.reset(seed=7)
import asc_agents
assert not {{"torch", "matplotlib", "pyproj"}} & set(sys.modules)
print(json.dumps([observation["links"].tolist(), [env.step(action)[1] for action in range(8)]]))
"""
    env = gym.make("ASC-v0", **SMALL)
    expected = [env.reset(seed=7)[0]["links"].tolist(), [env.step(action)[1] for action in range(8)]]
    assert_same(json.loads(python("-c", code)), expected)


@pytest.mark.parametrize("writable_home", [True, False])
def test_an_installation_that_cannot_be_written_to_works(tmp_path, writable_home):
    """Files stand where the cache folders would go, which stops root as well."""
    package = shutil.copytree(ROOT / "asc_gym", tmp_path / "asc_gym", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if writable_home else home.touch()
    code = """
from numpy import ones
from asc_gym.oracles import fixed
print(fixed.__file__, fixed.best_schemes(ones((1, 1)), ones(1), ones(1), 1))
"""
    environment = os.environ | {"XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
    assert python("-c", code, cwd=tmp_path, env=environment) == f"{package}/oracles/fixed.py [[-1  0]]\n"
    assert bool(list(tmp_path.rglob("*.nbi"))) == writable_home


def test_the_public_names_are_those_documented():
    page = (ROOT / "docs" / "api.md").read_text()
    for package in (asc_gym, asc_agents):
        for name in package.__all__:
            assert callable(getattr(package, name))
            assert re.search(rf"`(asc_gym\.)?{name}\b", page), name


@pytest.mark.parametrize("name", EXAMPLES)
def test_documented_examples_run(name, workdir, monkeypatch):
    step = gym.make("ASC-v0").unwrapped.__class__.step

    def checked_step(env, action):
        result = step(env, action)
        assert not result[4]["invalid_action"] or "MultiInputPolicy" in EXAMPLES[name]
        return result

    monkeypatch.setattr("asc_gym.envs.single.AscEnv.step", checked_step)
    exec(EXAMPLES[name].replace("20_000", "64"), {"__name__": "example"})


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

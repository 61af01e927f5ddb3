"""The manual's code runs, briefly and outside the clone, and its links and copies agree."""

import importlib.util
import inspect
import json
import re
import shlex
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import scipy.io
import yaml
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import asc_agents
import asc_gym
import surface
from asc_agents.evaluation import comparison
from asc_gym.envs import AscEnv
from asc_gym.tasks import TASKS
from helpers import ROOT
from writer import blocks as generated

PAGES = generated.pages()
BRIEFLY = {
    "evaluate": "--episodes 1",
    "sweep": "--episodes 1 --jobs 1",
    "train": "--steps 1 --n-envs 2 --validation-scenarios 1 --n-devices 6",
    "reproduce": "--help",  # tests/test_asc_agents/paper runs it
}
SHORTER = {
    "range(20):\n    best": "range(1):\n    best",
    "steps=50_000,": "steps=1, n_envs=2, validation_scenarios=1,",
    "n_trials=6": "n_trials=2",
}


def blocks(text):
    assert not re.search(r"[^\n`]```", text), "a fence needs a line of its own"
    return re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def own_blocks(page):
    """Generated code is left out, because an environment's example needs names that its own test gives it."""
    return blocks(generated.BLOCK.sub("", page.read_text("utf-8")))


def needs_a_missing_library(code):
    """The recipes show libraries that are too large to install for a few lines."""
    return any(f"from {name}" in code and importlib.util.find_spec(name) is None for name in ("skrl", "rliable"))


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    if (name := program.removeprefix("asc-")) not in BRIEFLY:
        assert program in ("printf", "pip", "make"), "a command that needs a clone belongs in CONTRIBUTING.md"
        if program == "printf":  # imitated, because Windows has none
            text, _, path = arguments
            Path(path).write_text(text.replace(r"\n", "\n"))
        return
    arguments += BRIEFLY[name].split()
    if name == "evaluate" and "Interference" not in line:  # there, the search takes no time limit
        arguments += ["--time-limit-s", "0"]
    try:
        importlib.import_module(f"asc_agents.cli.{name}").main(arguments)
    except SystemExit as stop:
        assert stop.code == 0, line


@pytest.fixture
def briefly(workdir, monkeypatch):
    make_agenda, step = comparison.make_agenda, AscEnv.step

    def first_cases(points, *rest):
        return make_agenda([point[:1] for point in points], *rest)

    def checked_step(env, action):
        result = step(env, action)
        assert not result[4]["invalid_action"]
        return result

    def one_rollout(learn):
        return lambda model, *given, **named: learn(model, 1, *given[1:], **named)

    for algorithm in (PPO, MaskablePPO):
        monkeypatch.setattr(algorithm, "learn", one_rollout(algorithm.learn))
    monkeypatch.setattr(comparison, "make_agenda", first_cases)
    monkeypatch.setattr(AscEnv, "step", checked_step)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if own_blocks(page)], ids=lambda page: page.stem)
def test_a_pages_code_runs(page, briefly):
    names = {"__name__": "__main__"}
    scipy.io.savemat("sem_table.mat", {"sem_table": np.linspace(0.3, 0.95, 620).reshape(20, 31)})  # a stand-in
    for language, code in own_blocks(page):
        if needs_a_missing_library(code):
            continue
        if language == "python":
            for long, short in SHORTER.items():
                code = code.replace(long, short)
            exec(code, names)
        else:
            for line in code.splitlines():
                run_command(line)


@pytest.mark.parametrize("env_id", TASKS)
def test_each_environment_describes_itself(env_id, briefly):
    text = inspect.cleandoc(TASKS[env_id].__doc__)
    assert re.findall(r"^- (\w+):", text, re.MULTILINE) == ["Observation", "Action", "Reward", "Termination"]
    exec(blocks(text)[0][1], names := {"gym": sys.modules["gymnasium"], "asc_gym": asc_gym})
    assert names["env"].spec.id == env_id
    assert f"{TASKS[env_id].__module__}.{type(TASKS[env_id]).__name__}" in (
        ROOT / "docs/reference/environments.md"
    ).read_text("utf-8")


@pytest.mark.parametrize("command", ["evaluate", "train", "sweep"])
def test_the_short_help_starts_with_examples_and_names_real_flags(command, capsys):
    module = importlib.import_module(f"asc_agents.cli.{command}")
    with pytest.raises(SystemExit, match="0"):
        module.main(["--help"])
    text = capsys.readouterr().out
    assert text.startswith("Examples:")
    assert len(text.splitlines()) <= 70
    assert set(re.findall(r"^  (--[\w-]+)", text, re.MULTILINE)) - set(surface.flags(command)) == {
        "--help-all",
        "--version",
    }
    for example in re.findall(rf"^  asc-{command} (.*)", text, re.MULTILINE):
        assert isinstance(module.parse(module.Options, example.split()), module.Options)


@pytest.mark.parametrize("command", BRIEFLY)
def test_each_command_tells_the_version(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        importlib.import_module(f"asc_agents.cli.{command}").main(["--version"])
    assert capsys.readouterr().out == f"asc-gym {asc_gym.__version__}\n"


def test_results_the_citation_and_the_changelog_have_the_version():
    version, results = asc_gym.__version__, asc_agents.evaluate(["greedy"], seeds=[0])
    assert all(f"asc-gym {version}" in text for text in (str(results), results.latex()))
    assert results.episode_rows()[0]["version"] == results.header()["versions"]["asc-gym"] == version
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == version
    assert f"## {version}" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_the_notebook_is_the_tutorial():
    import jupytext

    made, stored = (
        jupytext.read(ROOT / "docs/tutorial.md"),
        json.loads((ROOT / "docs/tutorial.ipynb").read_text("utf-8")),
    )
    assert [cell.source for cell in made.cells] == ["".join(cell["source"]) for cell in stored["cells"]], (
        "run make docs"
    )
    assert sum(cell.cell_type == "code" for cell in made.cells) == len(
        blocks((ROOT / "docs/tutorial.md").read_text("utf-8"))
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_pages_reference_and_figures_are_current(page):
    text = page.read_text("utf-8")
    assert generated.filled(text) == text, "run make docs"
    assert text.count("<!-- ") == 2 * len(generated.BLOCK.findall(text)), "each block needs its own end"


def test_the_lines_for_choosing_work_and_name_every_id():
    page = (ROOT / "docs/explanations/choosing.md").read_text("utf-8")
    lines = re.findall(r"`((?:gym|asc_gym)\.\w+\(.*\))` \|", page)
    envs = [eval(line, {"gym": gym, "asc_gym": asc_gym}) for line in lines]
    assert {env.spec.id for env in envs if isinstance(env, gym.Env)} == set(TASKS)


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs/reference").glob("*.md"))
    for package in (asc_gym, asc_agents):
        for name in package.__all__:
            assert f"### `{package.__name__}.{name}`\n" in pages


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE) if anchor else []
            slugs = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert not anchor or anchor in slugs, (page.name, anchor)


def test_the_online_example_plays_well_under_the_threshold_utility():
    code = blocks(inspect.cleandoc(TASKS["ASC-Online-v0"].__doc__))[0][1]
    *choice, _ = code.splitlines()[2:]

    def example(observation):
        exec("\n".join(choice), names := {"asc_gym": asc_gym, "observation": observation})
        return eval(re.search(r"env.step\((.*)\)", code)[1], names)

    network = asc_gym.ScenarioGenerator(utility="threshold")
    assert asc_agents.evaluate([example], network, env="ASC-Online-v0", seeds=range(3)).summaries[0].share > 0.85

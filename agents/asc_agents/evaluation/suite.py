"""The benchmark suites: fixed scenarios whose optima or bounds ship with the package.

A released yardstick never changes. A suite's file has `options` and a list for each utility, or `settings` that each
have those. Its `env` is the id that draws the scenarios, by default ASC-v0.
benchmarks/suites.py proves the values again.
"""

import json
from pathlib import Path
from typing import Any, Literal, TypedDict

import numpy as np

from asc_agents.evaluation.cases import Case
from asc_agents.support.fingerprint import fingerprint
from asc_gym import ScenarioGenerator, solve_optimal
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import UTILITIES
from asc_gym.tasks import Yardstick, task_of

SUITES = ("small-v1", "default-v1", "sparse-v1", "large-v1", "large-v2", "mobile-v1", "transfer-v1")
_FOLDER = Path(__file__).parent / "suites"

# A suite's name tells a type checker what `evaluate` returns. A name without a version means v1.
PlainSuiteName = Literal[
    "small",
    "small-v1",
    "default",
    "default-v1",
    "sparse",
    "sparse-v1",
    "large",
    "large-v1",
    "large-v2",
    "mobile",
    "mobile-v1",
]
"""The suites with one setting."""
TransferSuiteName = Literal["transfer", "transfer-v1"]
"""The suites with several settings."""

Suite = dict[str, Any]
"""The content of a suite's file."""
Setting = dict[str, Any]
"""The generator's `options`, and under each utility's name a list of entries."""


class Entry(TypedDict):
    """What the solver found for one scenario of a suite."""

    seed: int
    fingerprint: str
    proved: bool
    best: float
    upper_bound: float


def read_suite(name: str) -> Suite:
    """Return the content of a suite's file. A name without a version always means v1."""
    if f"{name}-v1" in SUITES:
        name = f"{name}-v1"
    require_known("suite", name, SUITES)
    return json.loads((_FOLDER / f"{name}.json").read_text())


def env_of(suite: Suite) -> str:
    """Return the id that draws the suite's scenarios."""
    return suite.get("env", "ASC-v0")


def settings_of(suite: Suite) -> dict[str, Setting]:
    """Return the suite's settings by name. A suite that lists none is its own only setting."""
    return suite.get("settings", {suite["name"]: suite})


def suite_points(name: str, utility: str, count: int | None = None, env_id: str | None = None) -> dict[str, list[Case]]:
    """Return the cases of each of a suite's settings: the first `count` of them, or all."""
    require_known("utility", utility, UTILITIES)
    suite = read_suite(name)
    return {label: _cases(suite, setting, utility, count, env_id) for label, setting in settings_of(suite).items()}


def suite_cases(name: str, utility: str, count: int | None = None, env_id: str | None = None) -> list[Case]:
    """Return the cases of a suite that has only one setting."""
    (cases,) = suite_points(name, utility, count, env_id).values()
    return cases


def _cases(suite: Suite, setting: Setting, utility: str, count: int | None, env_id: str | None) -> list[Case]:
    """Return the cases of one setting, after checking that the suite has what is asked for."""
    name = suite["name"]
    if utility not in setting:
        raise AscError(f"the suite {name} has no yardsticks for the {utility} utility")
    generator_type = task_of(env_of(suite)).generator
    if env_id and task_of(env_id).generator is not generator_type:
        raise AscError(f"the suite {name} is not for {env_id}; it goes with --env {env_of(suite)}")
    generator = generator_type(utility=utility, **setting["options"])
    entries: list[Entry] = setting[utility]
    if count is not None and count > len(entries):
        raise AscError(f"the suite {name} has only {len(entries)} scenarios")
    return [_case(suite, generator, entry) for entry in entries[:count]]


def _case(suite: Suite, generator: ScenarioGenerator, entry: Entry) -> Case:
    """Return an entry's case with its yardstick, after checking that the seed still draws the same scenario."""
    optimum = entry["upper_bound"] if entry["proved"] else None
    yardstick = Yardstick(upper_bound=entry["upper_bound"], optimum=optimum)
    case = Case(label=entry["seed"], source=generator, seed=entry["seed"], yardstick=yardstick)
    if fingerprint(case.scenario()) != entry["fingerprint"]:
        raise AscError(
            f"seed {case.seed} no longer gives the scenario of the suite {suite['name']}, so its optimum does not "
            f"apply; NumPy's random stream may have changed since version {suite['numpy']}"
        )
    return case


def prove(env_id: str, options: dict[str, Any], utility: str, seed: int, time_limit_s: float) -> Entry:
    """Solve the scenario of one seed, and return its entry for a suite's file."""
    generator = task_of(env_id).generator(utility=utility, **options)
    scenario = generator.draw(np.random.default_rng(seed))
    best = solve_optimal(scenario, time_limit_s=time_limit_s)
    return Entry(
        seed=seed,
        fingerprint=fingerprint(scenario),
        proved=best.proved,
        best=best.total_utility,
        upper_bound=best.upper_bound,
    )

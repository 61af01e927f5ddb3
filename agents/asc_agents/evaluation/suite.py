"""The benchmark suites: fixed scenarios whose optima, bounds or best known plans ship with the package.

A released yardstick never changes. A suite's file has `options` and a list for each utility, or `settings` that each
have those. Its `env` is the id that draws the scenarios, by default ASC-v0.
tools/suites.py finds the values again. A suite's twin for validation lies in the folder `validation`, and its
`seed` counts the validation seeds.

An entry of `interference-v2` holds its whole plan, so that `under_interference` can check its total. The plans of
`mobile-interference-v1` would take megabytes, so it holds only their totals.
"""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np

from asc_agents.evaluation.cases import SPLITS, Case, in_split
from asc_agents.support.fingerprint import fingerprint
from asc_gym import InterferenceScenarioGenerator, MobileInterferenceScenarioGenerator, ScenarioGenerator, solve_optimal
from asc_gym.errors import AscError, require_known
from asc_gym.oracles import best_known, best_known_episode
from asc_gym.scenario import TEST, UTILITIES
from asc_gym.tasks import Yardstick, task_of

SUITES = (
    *("small-v1", "default-v1", "sparse-v1", "large-v2", "mobile-v1", "transfer-v1"),
    *("interference-v2", "mobile-interference-v1"),
)
FOLDER = Path(__file__).parent / "suites"

# A suite's name tells a type checker what `evaluate` returns. A name without a version means v1.
PlainSuiteName = Literal[
    "small",
    "small-v1",
    "default",
    "default-v1",
    "sparse",
    "sparse-v1",
    "large-v2",
    "mobile",
    "mobile-v1",
    "interference-v2",
    "mobile-interference",
    "mobile-interference-v1",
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


class PlanEntry(TypedDict):
    """The best plan that a search found for one scenario of a suite."""

    seed: int
    fingerprint: str
    best_known: float
    association: NotRequired[list[int]]
    power_level: NotRequired[list[int]]
    """Each device's index into `power_levels_db`."""


def full_name(name: str) -> str:
    """Return a suite's name with its version. A name without one always means v1."""
    if f"{name}-v1" in SUITES:
        return f"{name}-v1"
    require_known("suite", name, SUITES)
    return name


def suite_path(name: str, split: str) -> Path:
    folder = FOLDER if split == TEST else FOLDER / split
    return folder / f"{name}.json"


def read_suite(name: str, split: str = TEST) -> Suite:
    """Return the content of a suite's file, or of its twin's."""
    name = full_name(name)
    require_known("split", split, SPLITS)
    path = suite_path(name, split)
    if not path.exists():
        twins = ", ".join(sorted(twin.stem for twin in path.parent.glob("*.json")))
        raise AscError(f"the suite {name} has no {split} split; these have one: {twins}")
    return json.loads(path.read_text())


def env_of(suite: Suite) -> str:
    """Return the id that draws the suite's scenarios."""
    return suite.get("env", "ASC-v0")


def settings_of(suite: Suite) -> dict[str, Setting]:
    """Return the suite's settings by name. A suite that lists none is its own only setting."""
    return suite.get("settings", {suite["name"]: suite})


def suite_points(
    name: str, utility: str, count: int | None = None, env_id: str | None = None, split: str = TEST
) -> dict[str, list[Case]]:
    """Return the cases of each of a suite's settings: the first `count` of them, or all."""
    require_known("utility", utility, UTILITIES)
    points = _checked_points(full_name(name), utility, count, env_id, split)
    return {label: list(cases) for label, cases in points.items()}


def suite_cases(
    name: str, utility: str, count: int | None = None, env_id: str | None = None, split: str = TEST
) -> list[Case]:
    """Return the cases of a suite that has only one setting."""
    (cases,) = suite_points(name, utility, count, env_id, split).values()
    return cases


@functools.lru_cache(maxsize=32)  # a learning curve asks again and again, and checking draws every scenario
def _checked_points(
    name: str, utility: str, count: int | None, env_id: str | None, split: str
) -> dict[str, list[Case]]:
    suite = read_suite(name, split)
    return {label: _cases(suite, own, utility, count, env_id, split) for label, own in settings_of(suite).items()}


def _cases(
    suite: Suite, setting: Setting, utility: str, count: int | None, env_id: str | None, split: str
) -> list[Case]:
    """Return the cases of one setting, after checking that the suite has what is asked for."""
    name = suite["name"]
    if utility not in setting:
        raise AscError(f"the suite {name} has no yardsticks for the {utility} utility")
    generator_type = task_of(env_of(suite)).generator
    if env_id and task_of(env_id).generator is not generator_type:
        raise AscError(f"the suite {name} is not for {env_id}; it goes with --env {env_of(suite)}, or `env` in Python")
    generator = generator_type(utility=utility, **setting["options"])
    entries: list[Entry | PlanEntry] = setting[utility]
    if count is not None and count > len(entries):
        raise AscError(f"the suite {name} has only {len(entries)} scenarios")
    return [_case(suite, generator, entry, split) for entry in entries[:count]]


def _case(suite: Suite, generator: ScenarioGenerator, entry: Entry | PlanEntry, split: str) -> Case:
    """Return an entry's case with its yardstick, after checking that the seed still draws the same scenario."""
    case = in_split(Case(label=entry["seed"], source=generator, seed=entry["seed"], yardstick=_yardstick(entry)), split)
    if case.fingerprint != entry["fingerprint"]:
        raise AscError(
            f"seed {case.label} no longer gives the scenario of the suite {suite['name']}, so its yardstick does not "
            f"apply; NumPy's random stream may have changed since version {suite['numpy']}"
        )
    return case


def _yardstick(entry: Mapping[str, Any]) -> Yardstick:
    if "best_known" in entry:
        return Yardstick.without_bound(entry["best_known"])
    optimum = entry["upper_bound"] if entry["proved"] else None
    return Yardstick(upper_bound=entry["upper_bound"], optimum=optimum)


def search(options: dict[str, Any], utility: str, seed: int, effort: int) -> PlanEntry:
    """Search the scenario of one seed under coupled interference, and return its entry for a suite's file."""
    scenario = InterferenceScenarioGenerator(utility=utility, **options).draw(np.random.default_rng(seed))
    best = best_known(scenario, effort=effort)
    return PlanEntry(
        seed=seed,
        fingerprint=fingerprint(scenario),
        best_known=best.total_utility,
        association=best.stations.tolist(),
        power_level=best.levels.tolist(),
    )


def search_episode(options: dict[str, Any], utility: str, seed: int, effort: int) -> PlanEntry:
    """Do what `search` does, for an episode of moving devices."""
    scenario = MobileInterferenceScenarioGenerator(utility=utility, **options).draw(np.random.default_rng(seed))
    best = best_known_episode(scenario, effort=effort)
    return PlanEntry(seed=seed, fingerprint=fingerprint(scenario), best_known=best.total_utility)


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

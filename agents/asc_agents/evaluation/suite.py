"""The benchmark suites: fixed scenarios whose optima or bounds ship with the package.

A released yardstick never changes. A suite's file has `options` and a list for each utility, or `settings` that each
have those. Its `env` is the id that draws the scenarios, by default ASC-v0.
benchmarks/suites.py proves the values again.
"""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from asc_agents.evaluation.cases import Case
from asc_agents.support.fingerprint import fingerprint
from asc_gym import solve_optimal
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import UTILITIES
from asc_gym.tasks import Yardstick, task_of

SUITES = ("small-v1", "default-v1", "sparse-v1", "large-v1", "large-v2", "mobile-v1", "transfer-v1")
_FOLDER = Path(__file__).parent / "suites"


def read_suite(name: str) -> dict[str, Any]:
    """A name without a version always means v1."""
    name = f"{name}-v1" if f"{name}-v1" in SUITES else name
    require_known("suite", name, SUITES)
    return json.loads((_FOLDER / f"{name}.json").read_text())


def env_of(suite: dict[str, Any]) -> str:
    return suite.get("env", "ASC-v0")


def settings_of(suite: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return suite.get("settings", {suite["name"]: suite})


def suite_points(name: str, utility: str, count: int | None = None, env_id: str | None = None) -> dict[str, list[Case]]:
    """The cases of each setting."""
    require_known("utility", utility, UTILITIES)
    suite = read_suite(name)
    return {label: _cases(suite, setting, utility, count, env_id) for label, setting in settings_of(suite).items()}


def suite_cases(name: str, utility: str, count: int | None = None, env_id: str | None = None) -> list[Case]:
    """Of a suite with one setting."""
    (cases,) = suite_points(name, utility, count, env_id).values()
    return cases


def _cases(
    suite: dict[str, Any], setting: dict[str, Any], utility: str, count: int | None, env_id: str | None
) -> list[Case]:
    name = suite["name"]
    if utility not in setting:
        raise AscError(f"the suite {name} has no yardsticks for the {utility} utility")
    generator_type = task_of(env_of(suite)).generator
    if env_id and task_of(env_id).generator is not generator_type:
        raise AscError(f"the suite {name} is not for {env_id}; it goes with --env {env_of(suite)}")
    generator = generator_type(utility=utility, **setting["options"])
    entries = setting[utility]
    if count is not None and count > len(entries):
        raise AscError(f"the suite {name} has only {len(entries)} scenarios")
    cases = []
    for entry in entries[:count]:
        case = Case(entry["seed"], generator, entry["seed"])
        if fingerprint(case.scenario()) != entry["fingerprint"]:
            raise AscError(
                f"seed {case.seed} no longer gives the scenario of the suite {name}, so its optimum does not apply; "
                f"NumPy's random stream may have changed since version {suite['numpy']}"
            )
        reference = Yardstick(
            upper_bound=entry["upper_bound"], optimum=entry["upper_bound"] if entry["proved"] else None
        )
        cases.append(dataclasses.replace(case, reference=reference))
    return cases


def prove(env_id: str, options: dict[str, Any], utility: str, seed: int, time_limit_s: float) -> dict[str, Any]:
    """Return one entry of a suite's file."""
    scenario: Any = task_of(env_id).generator(utility=utility, **options).draw(np.random.default_rng(seed))
    best = solve_optimal(scenario, time_limit_s=time_limit_s)
    facts = {"proved": best.proved, "best": best.total_utility, "upper_bound": best.upper_bound}
    return {"seed": seed, "fingerprint": fingerprint(scenario), **facts}

"""The one table of what we time. The rows of a section take turns, so that all meet the same noise of the machine."""

import importlib.util
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import asc_gym
import timing
from timing import at_default_density

MOBILE = "ASC-Mobile-v0"
BOTH = "ASC-Mobile-Interference-v0"
COUPLED = ("ASC-Interference-v1", "ASC-Interference-Compact-v1")
STATIC = tuple(f"ASC-{task}{view}v0" for task in ("", "Online-") for view in ("", "Compact-", "Packing-"))
EVERY_ID = (*STATIC, MOBILE, *COUPLED, BOTH)
POLICIES = {
    "ASC-v0": ("strongest", "kurtosis", "price", "local-search", "ppo-plain", "ppo", "optimal"),
    "ASC-Online-v0": ("price", "lookahead", "ppo"),
    MOBILE: ("a3-load", "market", "ppo-plain", "ppo"),
    "ASC-Interference-v1": ("fractional", "greedy", "price", "ppo"),
    BOTH: ("fractional", "price", "central-price", "counterfactual"),
}
GROWING_POLICIES = {
    "ASC-v0": ("kurtosis", "local-search", "ppo", "optimal"),
    "ASC-Online-v0": ("lookahead",),
    MOBILE: ("market",),
    "ASC-Interference-v1": ("price",),
}
LEARNERS = {
    "ASC-v0": ("ppo-plain", "maskable-ppo", "imitation"),
    "ASC-Online-v0": ("maskable-ppo", "imitation"),
    "ASC-Compact-v0": ("ppo", "a2c", "dqn"),
    MOBILE: ("maskable-ppo", "td"),
    "ASC-Interference-v1": ("maskable-ppo", "counterfactual", "imitation"),
    BOTH: ("ppo", "counterfactual"),
}
TINY = at_default_density(12, 3)
GROWN = {"273 RBs": {"resource_blocks": 273}, "370 x 31": at_default_density(370, 31)}
GROWN_WORK = 11  # each has so many times the default's entries in a utility table
TEN_TIMES = "--n-devices 1000 --n-stations 100 --side-m 3162"


class Row(NamedTuple):
    name: str
    prepare: Callable
    """Returns a workload, as the functions of `timing` do."""
    over: str | None = None
    """The row of the same section that this one's time is divided by."""
    at_most: float | None = None
    """The target for that ratio."""
    column: str = "ms"
    """How the figure is shown: "ms", "seconds", "steps per second" or "peak memory, GB"."""


class Section(NamedTuple):
    rows: Callable
    rounds: int


def steps():
    def row(name, prepare, at_most=None):
        return Row(name, prepare, "`ASC-v0`", at_most, "steps per second")

    yield row("CartPole-v1", partial(timing.steps, "CartPole-v1"))
    yield row("`ASC-v0`, 64 copies on two cores", partial(timing.vector_steps, "ASC-v0"), 1 / 1.8)
    yield row("`ASC-v0`", partial(timing.steps, "ASC-v0"))._replace(over="CartPole-v1", at_most=4)
    for env_id in COUPLED:
        for utility in ("concave", "threshold"):
            yield row(f"`{env_id}`, {utility}", partial(timing.steps, env_id, utility=utility), 5)
    yield row("`ASC-v0` with `fashion-mnist`", partial(timing.steps, "ASC-v0", applications="fashion-mnist"))
    for env_id in ("ASC-Compact-v0", "ASC-Online-Compact-v0"):
        yield row(f"`{env_id}`", partial(timing.steps, env_id), 1)
    for env_id in (MOBILE, BOTH):
        yield row(f"`{env_id}`", partial(timing.steps, env_id))


def episodes():
    for env_id, names in POLICIES.items():
        for name in names:
            yield Row(f"`{name}` in `{env_id}`", partial(timing.episodes, env_id, name))


def interfaces():
    for env_id in EVERY_ID:
        copies = 64 if env_id in STATIC else 4
        yield Row(env_id, partial(timing.steps, env_id))
        yield Row(f"{env_id}, {copies} copies", partial(timing.vector_steps, env_id, copies), env_id)
        yield Row(f"{env_id}, SB3", partial(timing.sb3_steps, env_id), env_id)
        yield Row(f"{env_id}, a saved state", partial(timing.saved_states, env_id), env_id, 3)
    one_thread = f"{MOBILE}, 4 copies on one core"
    yield Row(one_thread, partial(timing.vector_steps, MOBILE, 4, threads=1))
    yield Row(f"{MOBILE}, 4 copies on all", partial(timing.vector_steps, MOBILE, 4), one_thread, 1 / 1.5)
    yield Row(f"{MOBILE}, SB3's devices", partial(timing.sb3_steps, MOBILE, per_device=True), MOBILE)
    yield Row(f"{MOBILE}, PettingZoo", partial(timing.pettingzoo_steps, MOBILE), MOBILE)
    yield Row(f"{BOTH}, SB3's devices", partial(timing.sb3_steps, BOTH, per_device=True), BOTH)
    yield Row(f"{BOTH}, PettingZoo", partial(timing.pettingzoo_steps, BOTH), f"{MOBILE}, PettingZoo", 1)


def models():
    def rate(budget):
        return budget.blocks / (budget.blocks + 1 / (budget.sinr_per_watt * budget.max_power_w + 1e-9))

    options = {
        "umi": {"channel": "umi"},
        "uma": {"channel": "uma"},
        "Rayleigh fading": {"fading": "rayleigh"},
        "a user's channel": {"channel": lambda links: 90 + 0.04 * links.distance_m},
        "weights 1 to 5": {"weight": (1, 5)},
        "a user's application": {"applications": [asc_gym.CustomApplication(rate)]},
    }
    for env_id in ("ASC-v0", MOBILE):
        yield Row(env_id, partial(timing.steps, env_id))
        for name, own in options.items():
            yield Row(f"{env_id}, {name}", partial(timing.steps, env_id, **own), env_id)
    yield Row("ASC-v0, priced reward", partial(timing.steps, "ASC-v0", reward="priced"), "ASC-v0", 1 / 0.7)


def peers():
    yield Row("SciPy's table", timing.tables_by_scipy)
    yield Row("table", timing.tables, "SciPy's table", 1e-4)
    yield Row("table, all cores", partial(timing.tables, threads=None), "table")
    yield Row(f"{MOBILE} step", partial(timing.steps, MOBILE), "table", 1.5)
    if importlib.util.find_spec("mobile_env"):
        theirs = "mobile-env's large scenario"
        yield Row(theirs, partial(timing.steps, "mobile_env:mobile-large-central-v0"))
        yield Row(
            f"`{MOBILE}` at that size", partial(timing.steps, MOBILE, n_devices=30, n_stations=13), theirs, 1 / 60
        )
    for name, options in {"default": {}, "M = 60": {"n_stations": 60}, "large": at_default_density(1000, 100)}.items():
        highs = f"HiGHS's prices, {name}"
        yield Row(highs, partial(timing.prices, by_highs=True, **options))
        yield Row(f"prices, {name}", partial(timing.prices, **options), highs, None if options else 0.5)


def _in_each_size(name, prepare, work_grows=GROWN_WORK):
    """A workload at the default size, and at others, where its time should grow no faster than its work."""
    yield Row(name, prepare)
    yield Row(f"{name}; tiny", partial(prepare, **TINY), name)
    for size, options in GROWN.items():
        yield Row(f"{name}; {size}", partial(prepare, **options), name, work_grows)


def growth():
    for env_id in ("ASC-v0", "ASC-Online-v0", MOBILE, COUPLED[0], BOTH):
        yield from _in_each_size(f"a step of `{env_id}`", partial(timing.steps, env_id))
    for env_id, names in GROWING_POLICIES.items():
        for name in names:
            yield from _in_each_size(f"`{name}` in `{env_id}`", partial(timing.episodes, env_id, name))
    yield from _in_each_size("a training step of `ppo-plain`", partial(timing.training_steps, "ASC-v0", "ppo-plain"))


def growth_of_all():
    """Every id through each interface, and every policy and learner. Half again the work's growth is allowed."""
    each_size = partial(_in_each_size, work_grows=1.5 * GROWN_WORK)
    for env_id in EVERY_ID:
        yield from each_size(env_id, partial(timing.steps, env_id))
        yield from each_size(f"{env_id}, make_vec", partial(timing.vector_steps, env_id, 8))
        yield from each_size(f"{env_id}, SB3", partial(timing.sb3_steps, env_id))
    for env_id in (MOBILE, BOTH):
        yield from each_size(f"{env_id}, SB3's devices", partial(timing.sb3_steps, env_id, per_device=True))
        yield from each_size(f"{env_id}, PettingZoo", partial(timing.pettingzoo_steps, env_id))
    for env_id in POLICIES:
        for name in timing.policies_of(env_id):
            yield from each_size(f"{name} in {env_id}", partial(timing.episodes, env_id, name))
    for env_id, algos in LEARNERS.items():
        for algo in algos:
            yield from each_size(f"training {algo} in {env_id}", partial(timing.training_steps, env_id, algo))


def extremes():
    for n_devices, n_stations in [(100, 10), (1000, 10), (100, 100), (1000, 100)]:
        options = at_default_density(n_devices, n_stations)
        size = f"{n_devices:,} x {n_stations}"
        yield Row(f"reset, {size}", partial(timing.resets, "ASC-v0", **options), "reset, 100 x 10", 150)
        for name in ("price", "kurtosis", "ppo", "ppo-plain"):
            yield Row(f"{name}, {size}", partial(timing.episodes, "ASC-v0", name, **options), f"{name}, 100 x 10")
    for name in ("a3-load", "hysteresis", "ppo-plain", "ppo"):
        default = f"mobile {name}"
        yield Row(default, partial(timing.episodes, MOBILE, name))
        for more in ({"n_devices": 1000}, {"n_slots": 600}):
            yield Row(f"{default}, {more}", partial(timing.episodes, MOBILE, name, **more), default, 12)
    for suffix in ("npz", "csv"):
        yield Row(f"map, {suffix}", partial(timing.map_loading, suffix, 160))
        yield Row(f"map, {suffix}, ten times the points", partial(timing.map_loading, suffix, 1600), f"map, {suffix}")


def tools():
    yield Row("one online decision", timing.online_decisions)
    for env_id in ("ASC-v0", "ASC-Online-v0", "ASC-Compact-v0"):
        bare = f"{env_id}, a bare loop"
        yield Row(bare, partial(timing.vector_steps, env_id, 100))
        yield Row(f"{env_id}, scored in batches", partial(timing.batched_scoring, env_id), bare, 2)
    for env_id, name in (("ASC-v0", "ppo"), ("ASC-v0", "ppo-plain"), ("ASC-Online-v0", "ppo")):
        singly = f"{name} in {env_id}, one by one"
        yield Row(singly, partial(timing.agent_on_suite, env_id, name, in_batches=False))
        yield Row(f"{name} in {env_id}", partial(timing.agent_on_suite, env_id, name, in_batches=True), singly, 1 / 3)


def learning():
    cartpole = "from stable_baselines3 import PPO; PPO('MlpPolicy', 'CartPole-v1').learn(50_000)"
    yield Row("training", timing.training, column="seconds")
    yield Row("its environments", partial(timing.training, only_environments=True), "training", 0.25, "seconds")
    yield Row("PPO on CartPole-v1", partial(timing.process, cartpole), column="seconds")
    yield Row("the README's first block", timing.readme, "PPO on CartPole-v1", 1.5, "seconds")


def sizes():
    for env_id in ("ASC-v0", COUPLED[0]):
        for name, size in (("100 devices", ""), ("1,000 devices", TEN_TIMES)):
            yield Row(f"`{env_id}`, {name}", partial(timing.command, env_id, size), column="seconds")
            peak = partial(timing.command, env_id, size, gives_peak_gb=True)
            yield Row(f"`{env_id}`, {name}", peak, column="peak memory, GB")


def start():
    yield Row("CartPole-v1", partial(timing.first_step, "CartPole-v1"), column="seconds")
    yield Row("`ASC-v0`", partial(timing.first_step, "asc_gym:ASC-v0"), "CartPole-v1", column="seconds")
    first = partial(timing.first_step, "asc_gym:ASC-v0", with_empty_cache=True)
    yield Row("`ASC-v0`, the first time after installing", first, "`ASC-v0`", 5, "seconds")


ROUNDS = {
    steps: 15,
    episodes: 7,
    interfaces: 9,
    models: 9,
    peers: 5,
    growth: 5,
    growth_of_all: 1,
    extremes: 3,
    tools: 3,
    learning: 1,
    sizes: 1,
    start: 5,
}
SECTIONS = {rows.__name__: Section(rows, rounds) for rows, rounds in ROUNDS.items()}

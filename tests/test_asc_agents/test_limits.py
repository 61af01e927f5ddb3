import functools
import itertools

import gymnasium as gym
import pytest

import asc_gym
from asc_agents import evaluate, make_sb3_env, sweep, train
from asc_gym import AscError
from helpers import SMALL

NETWORK = asc_gym.ScenarioGenerator(**SMALL)


def endless():
    yield from itertools.takewhile(lambda seed: seed < 2_000_000, itertools.count())
    pytest.fail("it lists them all")


def test_too_many_seeds_are_refused_before_they_are_listed(tmp_path):
    for call in (
        lambda: evaluate(["strongest"], NETWORK, seeds=endless()),
        lambda: sweep("max_delay_s", [0.01], ["strongest"], NETWORK, seeds=endless()),
        lambda: train(tmp_path, NETWORK, seeds=endless()),
    ):
        with pytest.raises(AscError, match="more seeds than the limit"):
            call()
    assert not list(tmp_path.iterdir())


def test_the_limit_holds_over_all_scenarios_and_points(monkeypatch):
    monkeypatch.setattr("asc_agents.evaluation.cases.MAX_TEST_SEEDS", 5)
    with pytest.raises(AscError, match="more episodes than the limit"):
        evaluate(["strongest"], [NETWORK] * 2, seeds=range(3))
    with pytest.raises(AscError, match="more episodes than the limit"):
        sweep("max_delay_s", [0.01, 0.02], ["strongest"], NETWORK, seeds=range(3))


@pytest.mark.parametrize(
    "make",
    [
        gym.make_vec,
        make_sb3_env,
        functools.partial(make_sb3_env, per_device=True),
    ],
    ids=["vector", "sb3", "per_device"],
)
def test_mobile_vector_environments_keep_the_limit_on_tables(make):
    with pytest.raises(AscError, match="220,800,000 table entries; the limit is 200,000,000"):
        make("ASC-Mobile-v0", 8, n_devices=1000, n_stations=100, resource_blocks=275)
    with pytest.raises(AscError, match="num_envs must be"):
        make("ASC-Mobile-v0", 0)

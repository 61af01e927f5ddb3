import copy
import json
import random
import threading
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest
import torch

import asc_gym
from asc_agents import Policy, evaluate, make_policy, run_episode
from asc_agents.cli.evaluate import main
from asc_agents.evaluation.reports.figures import gap_figure, sweep_figure
from helpers import SMALL, SMALL_FLAGS, rows

GENERATOR = asc_gym.ScenarioGenerator(**SMALL)
SHOWN = []


class InTurn(Policy):
    def act(self, observation):
        return self.env.action_for(int(self.env.association.argmin()), int(self.station()))


class Counts(InTurn):
    def __init__(self):
        self.visits = {"all": 0}

    def station(self):
        self.visits["all"] += 1
        return self.visits["all"] // 5 % 3


class CountsInItsClass(Counts):
    visits: ClassVar = {"all": 0}

    def __init__(self):
        pass


class DrawsGlobally(InTurn):
    def station(self):
        return (np.random.randint(3) + random.randrange(3) + torch.randint(3, ()) + self.env.action_space.sample()) % 3


def totals(policy, seeds, jobs=1):
    return [episode.total_utility for episode in evaluate([policy], GENERATOR, seeds=seeds, jobs=jobs).episodes]


@pytest.mark.parametrize("kind", [Counts, CountsInItsClass, DrawsGlobally])
def test_a_score_depends_on_neither_the_order_nor_other_scenarios(kind):
    policy = kind()
    assert totals(policy, range(3)) == totals(policy, [2, 1, 0])[::-1] == [totals(kind(), [s])[0] for s in range(3)]
    assert getattr(policy, "visits", {"all": 0}) == {"all": 0}


def test_a_score_does_not_depend_on_jobs():
    class Local(Policy):
        def __init__(self):
            self.steps = []

        def act(self, observation):
            self.steps.append(0)
            return int(self.env.association.argmin()) * 3 + len(self.steps) // 5 % 3

    assert totals(Local(), range(4)) == totals(Local(), range(4), jobs=2)


def test_a_score_does_not_depend_on_the_order_of_files(workdir):
    for seed in range(2):
        asc_gym.save_scenario(asc_gym.generate_scenario(seed, **SMALL), f"{seed}.json")
    for order in ("0.json 1.json --csv a.csv", "1.json 0.json --csv b.csv"):
        main(f"--policies random --scenarios {order}".split())
    assert [row["share"] for row in rows("a.csv")] == [row["share"] for row in rows("b.csv")][::-1]


def test_what_cannot_be_copied_is_refused():
    policy = Counts()
    policy.lock = threading.Lock()
    with pytest.raises(asc_gym.AscError, match=r"Counts cannot be copied .*lock.*in `reset`"):
        totals(policy, range(3))


def test_a_policy_sees_each_test_scenario_once_and_nothing_else():
    class Spy(Counts):
        def reset(self):
            SHOWN.append(self.env.scenario)

    state = np.random.get_state()[1].tolist(), random.getstate()
    totals(Spy(), [4, 5])
    assert [asc_gym.generate_scenario(seed, **SMALL) for seed in (4, 5)] == SHOWN
    assert state == (np.random.get_state()[1].tolist(), random.getstate())


class Looks(InTurn):
    def __init__(self, look):
        self.look = look

    def station(self):
        self.look(self.env)
        return 0


@pytest.mark.parametrize(
    ("look", "information"),
    [
        (lambda env: env.scenario, "hindsight"),
        (lambda env: env.table, "hindsight"),
        (lambda env: env.unwrapped.gains, "hindsight"),
        (lambda env: env.solution(), "hindsight"),
        (lambda env: vars(env), "hindsight"),
        (lambda env: copy.deepcopy(env).step(0), "hindsight"),
        (lambda env: copy.copy(env).table, "hindsight"),
        (lambda env: gym.Wrapper(env).get_wrapper_attr("table"), "hindsight"),
        (lambda env: env.association[6] >= 0 and env.gains, "hindsight"),
        (lambda env: (env.arrived.table, env.arrived.scenario, env.action_masks(), env.n_devices), "causal"),
    ],
)
def test_looking_ahead_is_marked(look, information):
    results = evaluate({"mine": Looks(look)}, GENERATOR, env="ASC-Online-v0", seeds=[0])
    assert results.summaries[0].information == information
    assert ("mine (hindsight)" in str(results)) == ("warning: mine used" in str(results)) == (information != "causal")
    assert evaluate({"mine": Looks(look)}, GENERATOR, seeds=[0]).summaries[0].information == "full"


def test_hindsight_stands_in_every_output(workdir):
    outputs = "--json o.json --csv o.csv --plans p.csv --latex o.tex --env ASC-Online-v0 --samples 2 --episodes 1"
    main([*outputs.split(), *SMALL_FLAGS])
    report, marked = json.loads((workdir / "o.json").read_text()), {"optimal", "ppo (best of 2)"}
    for table in (report["summaries"], report["episodes"], rows("o.csv"), rows("p.csv")):
        assert {row["policy"] for row in table if row["information"] != "causal"} == marked
    assert (workdir / "o.tex").read_text().count("(hindsight) &") == 2
    results = evaluate({"mine": make_policy("optimal")}, GENERATOR, env="ASC-Online-v0", seeds=[0])
    assert gap_figure(results).axes[0].get_yticklabels()[0].get_text() == "mine (hindsight)"
    assert sweep_figure("x", [1], [results]).legends[0].get_texts()[0].get_text() == "mine (hindsight)"


def test_the_arrived_view_ends_at_the_present_device():
    def check(env):
        arrived, count = env.arrived, env.association.argmin() + 1
        assert (arrived.count, arrived.scenario.n_devices) == (count, count)
        np.testing.assert_array_equal(arrived.gains, env.gains[:count])
        np.testing.assert_allclose(asc_gym.utility_table(arrived.scenario), arrived.table, atol=1e-9)
        np.testing.assert_array_equal(arrived.sinr_per_watt, arrived.scenario.sinr_per_watt)
        assert arrived.distances_m.shape == (count, 3)

    run_episode(gym.make("ASC-Online-v0", **SMALL), Looks(check), seed=0)

import dataclasses

import pytest

import asc_gym
from asc_agents import Policy, evaluate, make_policy
from asc_agents.evaluation.reports.figures import gap_figure, sweep_figure
from asc_agents.support.outputs import save_figure, write_csv
from helpers import SMALL, rows

GENERATOR = asc_gym.ScenarioGenerator(**SMALL)


@pytest.mark.slow
def test_an_unproved_optimum_is_reported_against_the_bound():
    results = evaluate(["price"], seeds=[0], time_limit_s=0)
    assert results.episodes[0].optimum is None
    assert results.episodes[0].total_utility < results.episodes[0].upper_bound
    assert "upper bound: the optimum is unproved in 1" in str(results)


@pytest.mark.slow
def test_the_online_optimum_is_labelled_hindsight():
    assert "optimal (hindsight)" in str(evaluate(None, GENERATOR, env="ASC-Online-v0", seeds=[0]))


@pytest.mark.slow
def test_sampling_has_a_row_of_its_own():
    once, often = (evaluate(["ppo"], seeds=[0], samples=count).summaries for count in (1, 4))
    assert [row.policy for row in often] == ["ppo", "ppo (best of 4)"]
    assert once[0].utility == often[0].utility
    assert once[0].utility != once[1].utility <= often[1].utility


def test_invalid_actions_are_reported():
    class Stuck(Policy):
        def act(self, observation):
            return 0

    results = evaluate({"stuck": Stuck(), "ppo": "ppo"}, GENERATOR, seeds=[0])
    assert [episode.invalid_actions for episode in results.episodes] == [7, 0]
    assert "warning: stuck" in str(results)


def test_names_stay_text(tmp_path):
    names = ["=SUM(A1)", r"_a$\bad{$ & 5%", "[x]"]
    results = evaluate({name: make_policy("greedy") for name in names}, GENERATOR, seeds=[0, 1])
    write_csv(tmp_path / "o.csv", results.episode_rows())
    assert [row["policy"] for row in rows(tmp_path / "o.csv")[:3]] == ["'=SUM(A1)", *names[1:]]
    assert r"\_a\$\textbackslash{}bad\{\$ \& 5\% &" in results.latex()
    lines = sweep_figure("$x", [1, 2], [results, results])
    assert len(lines.legends[0].get_texts()) == 3
    for figure in (gap_figure(results), lines):
        save_figure(figure, tmp_path / "f.png", dpi=30)  # Matplotlib raises if it tries to parse \bad


def test_parallel_jobs_give_the_same_results():
    one, two = (evaluate(["random", "price"], GENERATOR, seeds=range(4), jobs=jobs).episodes for jobs in (1, 2))
    assert [dataclasses.replace(e, seconds=0) for e in one] == [dataclasses.replace(e, seconds=0) for e in two]


@pytest.mark.parametrize("env_id", ["ASC-Compact-v0", "ASC-Online-Packing-v0", "ASC-Interference-Compact-v1"])
def test_a_policy_of_a_view_beside_one_of_the_full_task_brings_the_views_greedy_rule(env_id):
    def names(policies):
        results = evaluate(policies, asc_gym.ScenarioGenerator(**SMALL), env=env_id, seeds=[0])
        return {episode.policy: episode.env for episode in results.episodes}

    assert names({"mine": lambda _: 0, "other": "strongest"})["view-greedy"] == env_id
    assert list(names({"mine": lambda _: 0})) == ["mine"]
    assert list(names({"rule": "view-greedy", "other": "strongest"})) == ["rule", "other"]

"""A result that is not what was asked for says so, in its notes and in every output."""

import json

import gymnasium as gym
import numpy as np
import pytest

import asc_gym
from asc_agents import Policy, evaluate, make_policy, run_episode, sweep
from asc_agents.cli.evaluate import main
from asc_gym import AscError
from helpers import SMALL, rows

NETWORK = asc_gym.ScenarioGenerator(**SMALL)
CUT_SHORT = "cut the solver short"


def figure_notes(figure):
    return " ".join(figure.get_supxlabel().split())


@pytest.mark.parametrize("flags", ["--env ASC-Mobile-v0 --n-slots 3", "--env ASC-v0"])
def test_a_bound_that_was_cut_short_is_in_every_output(flags, workdir, capsys):
    flags += " --policies greedy --utility threshold --episodes 2 --time-limit-s 0"
    main(f"{flags} --json o.json --csv o.csv --plans p.csv --latex o.tex".split())
    texts = [capsys.readouterr().out, (workdir / "o.tex").read_text(), rows("o.csv")[1]["notes"]]
    texts += [rows("p.csv")[0]["notes"], *json.loads((workdir / "o.json").read_text())["notes"]]
    assert [CUT_SHORT in text for text in texts] == [True] * 5


@pytest.mark.slow
def test_a_finished_bound_gets_no_note():
    network = asc_gym.MobileScenarioGenerator(n_slots=3, utility="threshold")
    results = evaluate(["optimal"], network, env="ASC-Mobile-v0", seeds=[0], time_limit_s=np.inf)
    assert (results.summaries[0].unproved, results.notes, figure_notes(results.figure())) == (1, (), "")


@pytest.mark.slow
def test_a_sweep_names_the_value_of_a_note_also_when_it_reuses_the_result(tmp_path):
    network = asc_gym.ScenarioGenerator(utility="threshold")
    for _ in range(2):
        results = sweep("n_devices", [1, 100], ["greedy"], network, seeds=range(2), time_limit_s=0, out=tmp_path)
        (note,) = json.loads((tmp_path / "results.json").read_text())["notes"]
        assert note.startswith("n_devices = 100: ")
        assert note in figure_notes(results.figure())
        assert [CUT_SHORT in row["notes"] for row in rows(tmp_path / "summary.csv")] == [False, True]


def test_an_optimal_row_that_ran_out_of_time_on_a_suite_says_so(workdir, capsys):
    flags = "--suite transfer-v1 --utility threshold --episodes 1 --policies optimal --time-limit-s 0 --json o.json"
    main(flags.split())
    (note,) = json.loads((workdir / "o.json").read_text())["notes"]
    assert "optimal is only the best plan found" in note
    assert note in capsys.readouterr().out


def test_redirected_actions_are_in_the_notes_and_the_figure():
    results = evaluate({"$mine$": lambda observation: 0}, NETWORK, seeds=[0])
    assert results.header()["notes"] == [
        "$mine$ named associated devices; those actions went to the first waiting device"
    ]
    assert r"\$mine\$ named associated devices" in figure_notes(results.figure())


class First(Policy):
    sampling = True

    def act(self, observation):
        return int(observation["action_mask"].argmax())


def test_rows_that_samples_and_untrained_skip_are_named():
    policies = {"class": First(), "function": lambda seen: seen["action_mask"].argmax(), "agent": "ppo-plain"}
    notes = evaluate(policies | {"rule": "greedy"}, NETWORK, seeds=[0], samples=2, untrained=True).notes
    assert [note.split()[0] for note in notes if "best of 2" in note] == ["class", "function"]
    assert [note.split()[3] for note in notes if "before training" in note] == ["class", "function"]
    assert "untrained adds no row" in evaluate(["greedy"], NETWORK, seeds=[0], untrained=True).notes[0]


@pytest.mark.filterwarnings("error")
def test_a_recorder_that_a_built_in_policy_bypasses_gets_a_warning():
    view = gym.make("ASC-Packing-v0", **SMALL)
    run_episode(view, make_policy("optimal"), 0)
    with pytest.warns(UserWarning, match="none reaches RecordEpisodeStatistics"):
        run_episode(gym.wrappers.RecordEpisodeStatistics(view), make_policy("optimal"), 0)
    with pytest.warns(UserWarning, match="none reaches its rendering"):
        run_episode(gym.make("ASC-Packing-v0", render_mode="ansi", **SMALL), make_policy("optimal"), 0)


def test_rows_may_be_named_by_numbers():
    results = evaluate({1: "price", 2.5: "greedy"}, NETWORK, seeds=[0], baseline=2.5)
    assert "points over 2.5" in str(results)
    assert [row.policy for row in results.summaries] == ["1", "2.5"]


@pytest.mark.parametrize("env_id", ["ASC-Compact-v0", "ASC-Mobile-v0"])
def test_a_model_that_takes_batches_is_told_how_to_play(env_id):
    class Batched:
        def predict(self, rows):
            return rows[:, :4].argmax(axis=1)

    with pytest.raises((IndexError, AscError), match="lambda observation"):
        evaluate([Batched()], NETWORK, env=env_id, seeds=[0], time_limit_s=0)


def test_a_model_that_takes_an_observation_for_a_batch_is_told_too():
    class Batched:
        def predict(self, rows):
            return np.zeros(len(rows), int)

    with pytest.raises(AscError, match="lambda observation"):
        evaluate([Batched()], NETWORK, env="ASC-Compact-v0", seeds=[0])

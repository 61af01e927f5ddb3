"""Rows that join a comparison without being played, and the files that they come from."""

import dataclasses
import json

import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate, load_results
from asc_agents.cli.evaluate import main
from asc_agents.evaluation import comparison, suite
from asc_agents.evaluation.cases import Comparison
from asc_agents.support.fingerprint import fingerprint
from asc_agents.workers.pool import Workers
from asc_gym import AscError
from baselines import built_in_names
from helpers import MOBILE, ROOT, SMALL

THIRD = ROOT / "tests/stored/release-3"
NETWORKS = asc_gym.ScenarioGenerator(**SMALL)
FILES = sorted((suite.FOLDER / "scores").glob("*.json"))


def test_stored_rows_join_with_paired_intervals_and_no_replay(monkeypatch):
    arguments = {"env": "ASC-Online-v0", "suite": "small-v1", "utility": "threshold", "baseline": "greedy"}
    played = evaluate(["strongest", "greedy"], **arguments)
    players, do_work = set(), comparison.do_work

    def noting(work, *rest):
        players.update(entrant.name for entrant in work.entrants)
        return do_work(work, *rest)

    monkeypatch.setattr(comparison, "do_work", noting)
    joined = evaluate(["strongest"], stored=["greedy", "ppo"], untrained=True, **arguments)
    assert players == {"strongest"}
    assert [row.policy for row in joined.summaries] == ["strongest", "greedy", "ppo (before training)", "ppo"]
    for name in ("difference", "difference_low", "difference_high", "win_rate"):
        assert getattr(joined.summaries[0], name) == pytest.approx(getattr(played.summaries[0], name))
    assert np.isnan(joined.summaries[1].seconds)
    assert "ppo (by imitation)" in str(joined)
    assert "Stored, and not played again: greedy, ppo (before training), ppo." in joined.latex()
    assert not joined.notes


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_suite_stores_every_built_in_policy(path):
    name, split = path.stem.split(".")
    settings = suite.settings_of(suite.read_suite(name, split))
    for key, rows in json.loads(path.read_text()).items():
        env_id, utility, setting = key.split(" ", 2)
        assert set(built_in_names(env_id)) <= set(rows)
        assert {len(row["total_utility"]) for row in rows.values()} == {len(settings[setting][utility])}


@pytest.mark.slow
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_sample_of_the_stored_scores_is_current(path):
    """Each policy of each task replays one scenario. The files take turns in the utility."""
    name, split = path.stem.split(".")
    tables = json.loads(path.read_text())
    keys_by_id = {}
    for key in tables:
        keys_by_id.setdefault(key.split()[0], []).append(key)
    for env_id, keys in keys_by_id.items():
        key = keys[FILES.index(path) % len(keys)]
        _, utility, setting = key.split(" ", 2)
        cases = suite.suite_points(name, utility, count=1, split=split)[setting]
        settings = Comparison(env_id, untrained=True, suite=name, split=split)
        (results,) = comparison.compare([cases], built_in_names(env_id), settings, Workers(1, progress=False))
        for episode in results.episodes:
            # On another processor, a network's rounding can tip a close choice.
            tolerance = 0.03 if episode.policy.startswith(("ppo", "counterfactual")) else 1e-8
            expected = tables[key][episode.policy]["total_utility"][0]
            assert episode.total_utility == pytest.approx(expected, rel=tolerance), f"{key}: {episode.policy}"


@pytest.mark.parametrize(
    ("env_id", "networks"),
    [
        ("ASC-Compact-v0", NETWORKS),
        ("ASC-Mobile-v0", asc_gym.MobileScenarioGenerator(**MOBILE)),
        ("ASC-Interference-v1", asc_gym.ScenarioGenerator(n_devices=3, n_stations=2, side_m=300)),
    ],
)
def test_saved_results_open_as_they_were(env_id, networks, tmp_path):
    results = evaluate(
        {"mine": [lambda _: 0, lambda _: 1], "rule": "strongest"},
        networks,
        env=env_id,
        seeds=[0, 1],
        split="validation",
    )
    results.save(tmp_path / "results.json")
    loaded = load_results(tmp_path / "results.json")
    assert (str(loaded), loaded.episode_rows(True)) == (str(results), results.episode_rows(True))

    again = evaluate(["nearest"], networks, env=env_id, seeds=[1], split="validation", stored=tmp_path / "results.json")
    np.testing.assert_array_equal(again.matrix("mine"), results.matrix("mine")[:, 1:])


def test_rows_join_although_another_processor_rounds_the_scenario_differently():
    def scaled(scenario, factor):
        return dataclasses.replace(scenario, channel_gain=scenario.channel_gain * factor)

    scenario = asc_gym.generate_scenario(0, n_devices=6, n_stations=3, utility="threshold")
    earlier = evaluate(["price"], scenario)
    joined = evaluate(["nearest"], scaled(scenario, 1 + 1e-15), stored=earlier)
    assert [row.policy for row in joined.summaries] == ["nearest", "price"]
    with pytest.raises(asc_gym.AscError, match="other scenarios"):
        evaluate(["nearest"], scaled(scenario, 1 + 1e-5), stored=earlier)


def test_the_files_of_release_3_open_and_join(workdir, capsys):
    report = json.loads((THIRD / "results.json").read_text())
    loaded = load_results(THIRD / "results.json")
    assert [row.share for row in loaded.summaries] == pytest.approx([row["share"] for row in report["summaries"]])
    assert "asc-gym 1.1.0" in str(loaded)
    swept = load_results(THIRD / "sweep/results.json")
    stored_summaries = json.loads((THIRD / "sweep/results.json").read_text())["summaries"]
    shares = [row.share for point in swept.points for row in point.summaries]
    assert shares == pytest.approx([row["share"] for row in stored_summaries])

    flags = "--n-devices 6 --n-stations 3 --side-m 300 --resource-blocks 4 --episodes 3 --policies nearest"
    # That release's fingerprints hold last bits, which depend on the processor. So the file gets this machine's.
    sizes = {"n_devices": 6, "n_stations": 3, "side_m": 300, "resource_blocks": 4}
    fingerprints = [fingerprint(asc_gym.generate_scenario(seed, **sizes), exact=True) for seed in range(3)]
    text = (THIRD / "results.json").read_text()
    for episode in loaded.episodes:
        text = text.replace(episode.fingerprint, fingerprints[episode.scenario])
    (workdir / "theirs.json").write_text(text)
    main([*flags.split(), "--stored", "theirs.json"])
    assert "Stored, and not played again: random, price." in capsys.readouterr().out


def test_rows_that_do_not_compare_are_refused():
    hard = asc_gym.ScenarioGenerator(utility="threshold")
    earlier = evaluate({"old": "greedy"}, hard, seeds=range(8))
    for arguments, cause in [
        ({"scenario": hard, "seeds": [8]}, "other scenarios"),
        ({"scenario": hard, "seeds": [0], "split": "validation"}, "from the test split, not the validation split"),
        ({"seeds": [0]}, "other scenarios"),
        ({"scenario": hard, "seeds": [0], "env": "ASC-Online-v0"}, "another task"),
        ({"scenario": hard, "seeds": range(8), "time_limit_s": 0}, "another yardstick"),
        ({"scenario": hard, "seeds": [0], "policies": {"old": "price"}}, "twice"),
    ]:
        with pytest.raises(AscError, match=cause):
            evaluate(**{"policies": "nearest", "stored": [earlier]} | arguments)
    of_suite = evaluate([], suite="small-v1", stored="price")
    with pytest.raises(AscError, match="another yardstick"):
        evaluate([], suite="small-v1", utility="general", stored=of_suite)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"stored": "price"}, "only a suite"), ({"stored": "prize", "suite": "small"}, "did you mean 'price'")],
)
def test_a_name_without_stored_scores_is_refused(arguments, cause):
    with pytest.raises(AscError, match=cause):
        evaluate("greedy", **arguments)


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("a,b", "results.csv", "open the file of --json"),
        ('{"format": 1, "env": "ASC-v0"}', "r.json", "'episodes' is missing"),
        ('{"format": 1, "episodes": []}', "r.json", "damaged"),
        ('{"format": 9}', "r.json", "upgrade"),
    ],
)
def test_a_wrong_results_file_is_named(file, content, name, cause):
    with pytest.raises(AscError, match=cause):
        load_results(file(content, name))


@pytest.mark.parametrize("order", [1, -1])
def test_a_stored_row_and_a_stored_list_of_one_name_are_refused(order):
    single = evaluate({"mine": "random"}, NETWORKS, seeds=range(2))
    listed = evaluate({"mine": ["price", "kurtosis"]}, NETWORKS, seeds=range(2))
    with pytest.raises(AscError, match="the row mine is stored and would appear twice"):
        evaluate(["strongest"], NETWORKS, seeds=range(2), stored=[single, listed][::order])


def test_each_play_of_one_scenario_needs_its_own_stored_episode():
    scenario = asc_gym.generate_scenario(**SMALL)
    twice = evaluate(["random"], scenario, seeds=range(2))
    assert (
        evaluate([], scenario, seeds=range(2), stored=twice).matrix("random").tolist()
        == twice.matrix("random").tolist()
    )
    with pytest.raises(AscError, match="no episode 1 of it"):
        evaluate([], scenario, seeds=range(2), stored=evaluate(["random"], scenario))

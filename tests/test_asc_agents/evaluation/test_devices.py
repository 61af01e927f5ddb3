"""Each device's outcome, its distribution, and the tables that a paper needs."""

import pickle
import re
import shutil
import subprocess

import numpy as np
import pytest

import asc_gym
from asc_agents import Policy, evaluate, load_results, make_policy, sweep
from asc_agents.cli.evaluate import main
from asc_agents.evaluation.reports.quantities import has_words
from asc_gym import AscError
from asc_gym.tasks import TASKS, parameter_defaults
from helpers import MOBILE, SMALL, SMALL_FLAGS

CROWDED = asc_gym.ScenarioGenerator(resource_blocks=2, **SMALL)


def shannon(budget):
    return np.minimum(budget.blocks * np.log2(1 + budget.sinr_per_watt * budget.max_power_w) / 100, 1)


@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Interference-v1", "ASC-Mobile-v0", "ASC-Mobile-Interference-v0"])
def test_the_lines_follow_the_model_and_agree_with_the_summary(env_id):
    moves = "Mobile" in env_id
    network = TASKS[env_id].generator(resource_blocks=2, **(MOBILE if moves else SMALL))
    results = evaluate("random", network, env=env_id, seeds=[0, 1])
    table = results.devices()
    assert len(table) == 2 * 8 * (5 if moves else 1)
    assert list(table.columns) == list(results.plan_rows()[0])

    served = table[table.served]
    assert 0 < len(served) < len(table)
    for line in served.itertuples():
        plan = results.plan("random", line.scenario)
        plan = plan.at(line.slot) if moves else plan
        scenario = plan.scenario
        heard_w = scenario.noise_power_w + getattr(plan, "interference_w", scenario.stations.interference_w)
        power_w = line.power_w / (line.resource_blocks if scenario.spread_power else 1)
        sinr = power_w * scenario.channel_gain[line.device, line.station] / heard_w[line.station]
        assert line.sinr_db == pytest.approx(10 * np.log10(sinr))
        assert line.rate_bps == pytest.approx(line.resource_blocks * 0.2e6 * np.log2(1 + sinr))
    assert (table.rate_bps[~table.served] == 0).all()

    (row,) = results.summaries
    assert row.outage == pytest.approx(1 - table.served.mean())
    assert row.energy_j == pytest.approx(table.energy_j.mean())


def test_the_fifth_percentile_is_the_mean_of_each_episodes():
    results = evaluate("greedy", asc_gym.ScenarioGenerator(**SMALL), seeds=range(3))
    expected = results.devices().groupby("scenario").utility.quantile(0.05).mean()
    assert 0 < results.summaries[0].utility_p5 == pytest.approx(expected)


def test_a_users_policy_is_not_played_again_and_keeps_its_own_blocks_and_scheme():
    calls = []

    def planner(scenario):
        calls.append(scenario)
        return {"association": np.arange(8) % 3, "blocks": [1, 1, 1, 0, 0, 0, 0, 0]}

    results = evaluate({"mine": make_policy(planner, planner=True), "arb": "arb", "tc": "tc"}, CROWDED, seeds=[0])
    table = results.devices()
    results.cdf("utility")
    assert len(calls) == 1
    assert table[table.policy == "mine"].resource_blocks.sum() == 3
    totals = table.groupby("policy", sort=False).utility.sum()
    assert totals.tolist() == pytest.approx([row.utility for row in results.summaries])


def test_stored_rows_have_devices_too(tmp_path):
    results = evaluate([], suite="small-v1", stored=["kurtosis"])
    (row,) = results.summaries
    table = results.devices()
    assert table.groupby("scenario").utility.sum().mean() == pytest.approx(row.utility)

    coupled = {"scenario": CROWDED, "env": "ASC-Interference-v1", "seeds": [0]}
    played = evaluate("fractional", **coupled)
    played.save(tmp_path / "results.json")
    loaded = load_results(tmp_path / "results.json")
    assert loaded.summaries[0].energy_j == played.summaries[0].energy_j
    with pytest.raises(AscError, match="does not hold its scenarios"):
        loaded.devices()
    assert evaluate([], stored=[loaded], **coupled).devices().equals(played.devices())


def test_a_continued_sweep_and_a_pickle_keep_the_devices(tmp_path):
    first, again = (sweep("max_delay_s", [0.01, 0.02], "arb", CROWDED, seeds=[0], out=tmp_path) for _ in range(2))
    assert again.devices().equals(first.devices())
    assert again.devices().value.unique().tolist() == [0.01, 0.02]
    assert again.figure().axes[0].get_xlabel() == "Delay limit (ms)"
    assert again.figure().axes[0].lines[0].get_xdata().tolist() == [10, 20]

    results = evaluate("greedy", asc_gym.ScenarioGenerator(utility=lambda accuracy: accuracy**2, **SMALL), seeds=[0])
    assert pickle.loads(pickle.dumps(results)).devices().equals(results.devices())


def test_a_function_that_changed_since_is_refused():
    scale = [1.0]
    network = asc_gym.ScenarioGenerator(utility=lambda accuracy: scale[0] * accuracy, **SMALL)
    results = evaluate("greedy", network, seeds=[0])
    scale[0] = 2.0
    with pytest.raises(AscError, match="gave other answers"):
        results.devices()


def test_a_users_application_has_a_rate_but_no_energy():
    network = asc_gym.ScenarioGenerator(applications=[asc_gym.CustomApplication(shannon)], resource_blocks=2, **SMALL)
    results = evaluate("greedy", network, seeds=[0])
    table = results.devices()
    assert table.rate_bps.tolist() == pytest.approx((100 * 0.2e6 * table.utility).tolist())
    assert "n/a" in results.table(["energy_j"])
    with pytest.raises(AscError, match="energy_j is unknown"):
        results.cdf("energy_j")


@pytest.mark.parametrize("column", ["sinr_db", "delay_s", "rate_bps"])
def test_a_distribution_counts_the_unserved_as_the_worst(column):
    results = evaluate(["greedy", "random"], CROWDED, seeds=range(3))
    (axes,) = results.cdf(column).axes
    for line, row in zip(axes.lines, results.summaries, strict=True):
        x, percent = line.get_data()
        unserved = {"sinr_db": percent[0], "delay_s": 100 - percent[-1], "rate_bps": percent[x <= 0].max(initial=0)}
        assert 0 < unserved[column] == pytest.approx(100 * row.outage)
    assert re.fullmatch(r"\w+ \(\S+\)", axes.get_xlabel())


def test_every_parameter_has_words_for_its_axis():
    assert [name for name in parameter_defaults() if not has_words(name)] == []


def test_a_table_takes_the_columns_that_are_picked(workdir, capsys):
    main(
        [
            *SMALL_FLAGS,
            *["--episodes", "2", "--policies", "greedy", "--columns", "outage", "share", "--latex", "table.tex"],
        ]
    )
    assert capsys.readouterr().out.splitlines()[1].split() == ["policy", "outage", "%", "share", "%"]
    assert r"policy & outage \% & share \% \\" in (workdir / "table.tex").read_text()
    with pytest.raises(AscError, match="did you mean 'outage'"):
        evaluate("greedy", CROWDED, seeds=[0]).latex(["outages"])


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="it needs LaTeX")
def test_the_default_table_fits_a_page(tmp_path):
    class Idle(Policy):
        def act(self, observation):
            return np.zeros(8, int)

    network = asc_gym.MobileInterferenceScenarioGenerator(**MOBILE)
    rows = {"runs/my_long_experiment/second_attempt (before training)": Idle(), "Power Control": "fractional"}
    table = evaluate(rows, network, env="ASC-Mobile-Interference-v0", seeds=range(3)).latex()
    page = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{table}\end{{document}}"
    (tmp_path / "page.tex").write_text(page)
    log = subprocess.run(["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log

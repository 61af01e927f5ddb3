"""What was recorded from a release holds in every later commit."""

import dataclasses
import json
import pkgutil
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector.utils import iterate

import asc_agents
import asc_gym
import surface
from asc_agents.cli.evaluate import main as evaluate_main
from asc_agents.cli.sweep import main as sweep_main
from asc_agents.cli.train import main as train_main
from asc_agents.support.fingerprint import fingerprint
from helpers import ENV_IDS, ROOT, assert_same, rows

STORED = ROOT / "tests" / "stored"
RELEASES = [STORED / f"release-{number}" for number in (1, 2, 3, 4)]
FIRST, SECOND, THIRD, FOURTH = RELEASES
EXPECTED = {release: json.loads((release / "expected.json").read_text()) for release in RELEASES}
DOCUMENTED = json.loads((FOURTH / "documented.json").read_text())
# Their rule is gone. What users stored with them has tests of its own.
REPLACED_IDS = ("ASC-Interference-v0", "ASC-Interference-Compact-v0")
TRAJECTORIES = {
    key: array
    for release in RELEASES
    for key, array in np.load(release / "trajectories.npz").items()
    if not key.startswith(REPLACED_IDS)
}
PLANS = {
    (env_id, name): total
    for expected in EXPECTED.values()
    for env_id, totals in expected["plans"].items()
    for name, total in totals.items()
    if env_id not in REPLACED_IDS
}
RUNS = {
    release / "runs" / name: total
    for release in RELEASES[1:]
    for name, total in EXPECTED[release]["runs"].items()
    if not name.startswith(REPLACED_IDS)
}
# What the docs showed, and the changelog now gives an upgrade step for.
WITHDRAWN = ("portable_fingerprint", *REPLACED_IDS)


@pytest.mark.parametrize("name", [key.removesuffix(" actions") for key in TRAJECTORIES if key.endswith("actions")])
def test_trajectories_are_unchanged(name):
    env_id, reward, utility = name.split()
    expected = {key.split()[-1]: array for key, array in TRAJECTORIES.items() if key.startswith(name)}
    options = surface.size(env_id) | ({} if reward == "team" else {"reward": reward})
    played = surface.trajectory(gym.make(env_id, utility=utility, **options), expected.pop("actions"))
    assert list(played) == list(expected)
    for key, array in expected.items():
        np.testing.assert_allclose(played[key], array, rtol=1e-6, atol=1e-6, strict=True, err_msg=key)


def kept(names):
    return [name for name in names if name not in WITHDRAWN]


def test_the_changelog_names_whatever_was_withdrawn():
    changelog = (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert [name for name in WITHDRAWN if f"`{name}`" not in changelog] == []


@pytest.mark.parametrize("name", DOCUMENTED["names"])
def test_documented_calls_and_members_remain(name):
    item = pkgutil.resolve_name(name)
    if shown := kept(DOCUMENTED["calls"].get(name, ())):
        present = surface.parameters(item)
        positional = [own for own in shown if not own.startswith("*")]
        assert present[: len(positional)] == positional
        assert set(shown) <= set(present)
    if shown := kept(DOCUMENTED["members"].get(name, ())):
        assert set(shown) <= surface.members(item)


@pytest.mark.parametrize("command", surface.COMMANDS)
def test_documented_flags_keep_their_choices(command):
    flags = surface.flags(command)
    for flag in kept(DOCUMENTED["flags"][command]):
        assert set(kept(DOCUMENTED["flags"][command][flag])) <= set(flags[flag]), flag


@pytest.mark.parametrize(
    ("task", "flags"),
    [("static", ""), ("mobile", "--env=ASC-Mobile-v0 --n-slots=2"), ("interference", "--env=ASC-Interference-v1")],
)
def test_reports_keep_their_documented_fields(task, flags, tmp_path):
    for kind, fields in surface.report_fields(tmp_path, *flags.split()).items():
        assert set(kept(DOCUMENTED["report_fields"][task][kind])) <= set(fields), kind


@pytest.mark.parametrize(("env_id", "name"), PLANS)
def test_named_policies_play_as_released(env_id, name):
    # A shipped agent may be replaced by a better one, which on one scenario can be a little worse.
    tolerance = 0.01 if name.startswith("ppo") else 1e-8
    assert surface.plan(env_id, name) == pytest.approx(PLANS[env_id, name], rel=tolerance)


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(STORED.glob("*/*.spec.json")) if not path.name.startswith(REPLACED_IDS)],
    ids=lambda path: path.name,
)
def test_a_stored_spec_makes_the_same_environment(path):
    spec = EnvSpec.from_json(path.read_text())
    name = f"{spec.id} {spec.kwargs.get('reward', 'team')} concave"
    played = surface.trajectory(gym.make(spec), TRAJECTORIES[f"{name} actions"])
    assert played["reward"] == pytest.approx(TRAJECTORIES[f"{name} reward"], abs=1e-6)
    envs = gym.make_vec(spec, 1)
    assert_same(next(iterate(envs.observation_space, envs.reset(seed=11)[0])), gym.make(spec).reset(seed=11)[0])


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_stored_sb3_model_loads_scores_and_trains(env_id):
    from sb3_contrib import MaskablePPO

    model = MaskablePPO.load(FIRST / f"{env_id}.zip", asc_agents.make_sb3_env(env_id, 2, **surface.SIZE))
    assert surface.sb3_scores(model, env_id) == pytest.approx(EXPECTED[FIRST]["sb3"][env_id], rel=1e-3, abs=1e-5)
    assert model.learn(64, reset_num_timesteps=False).num_timesteps == 192


@pytest.mark.parametrize(("env_id", "per_device"), [("ASC-Compact-v0", False), ("ASC-Mobile-v0", True)])
def test_a_stored_mlp_of_sb3_loads_scores_and_trains(env_id, per_device, capsys):
    from stable_baselines3 import PPO

    envs = asc_agents.make_sb3_env(env_id, 1, per_device=per_device, **surface.size(env_id))
    model = PPO.load(SECOND / f"{env_id}.zip", envs)
    scores = [*surface.sb3_scores(model, env_id), surface.played(model, env_id)]
    assert scores == pytest.approx(EXPECTED[SECOND]["sb3"][env_id], rel=1e-4)
    flags = [f"--{name}={value}" for name, value in surface.size(env_id).items()]
    evaluate_main(["--env", env_id, "--sb3", str(SECOND / f"{env_id}.zip"), "--seed=11", "--episodes=1", *flags])
    assert f"{scores[-1]:.3f}" in capsys.readouterr().out.splitlines()[-1]
    assert model.learn(16, reset_num_timesteps=False).num_timesteps > 96


@pytest.mark.slow
@pytest.mark.parametrize("stored", RUNS, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_a_stored_run_of_each_algorithm_plays_and_resumes(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    env_id, before = json.loads((folder / "agent.json").read_text())["env"], rows(folder / "progress.csv")
    total = surface.played(asc_agents.make_policy(folder / "latest"), env_id)
    assert total == pytest.approx(RUNS[stored])
    train_main(["--out", str(folder), "--resume", "--steps", str(int(before[-1]["step"]) + 1)])
    *kept, last = rows(folder / "progress.csv")
    assert [row["validation_utility"] for row in kept] == [row["validation_utility"] for row in before]
    assert int(last["step"]) > int(before[-1]["step"])


def test_seeds_trained_from_python_still_resume(tmp_path):
    folder, generator = (
        shutil.copytree(FIRST / "seeds", tmp_path / "seeds"),
        asc_gym.ScenarioGenerator(**surface.SIZE),
    )
    assert asc_agents.evaluate([folder], generator, seeds=[0]).summaries[-1].runs == 2
    asc_agents.train(folder, generator, resume=True, steps=128, jobs=1, progress=False)
    assert [len(path.read_text().splitlines()) for path in folder.glob("*/progress.csv")] == [4, 4]


@pytest.mark.slow
@pytest.mark.parametrize(("run", "env_id"), [("links", "ASC-v0"), ("stations", "ASC-Online-v0"), ("mlp", "ASC-v0")])
def test_format_1_files_still_open_play_and_resume(run, env_id, tmp_path):
    expected = json.loads((STORED / "expected.json").read_text())
    env = gym.make(env_id, scenario=asc_gym.load_scenario(STORED / "scenario-1.json"))
    folder = shutil.copytree(STORED / f"run-1-{run}", tmp_path / "run")
    solution = asc_agents.run_episode(env, asc_agents.make_policy(folder / "latest"))
    assert solution.total_utility == pytest.approx(expected[run])
    before = (folder / "progress.csv").read_text().splitlines()
    train_main(["--out", str(folder), "--resume", "--steps", "128"])
    after = (folder / "progress.csv").read_text().splitlines()
    assert all(map(str.startswith, after, before))
    assert int(after[-1].split(",")[0]) >= 128


@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Online-v0"])
def test_the_observation_is_frozen(env_id):
    expected = json.loads((STORED / "expected.json").read_text())[env_id]
    env = gym.make(env_id, n_devices=4, n_stations=2, side_m=400)
    env.reset(seed=0)
    observation = [env.step(action)[0] for action in (1, 0)][-1]
    assert {key: pytest.approx(array.tolist(), abs=1e-6) for key, array in observation.items()} == expected


@pytest.mark.parametrize("source", ["seed", "file"])
def test_the_mobile_task_and_scenario_format_2_are_frozen(source):
    scenario = asc_gym.load_scenario(STORED / "mobile-1" / "scenario-2.json") if source == "file" else None
    expected, played = np.load(STORED / "mobile-1" / "trajectory.npz"), surface.mobile_trajectory(scenario)
    for key, array in played.items():
        np.testing.assert_allclose(array, expected[key], rtol=1e-6, atol=1e-6, strict=True, err_msg=key)


def test_a_stored_mobile_run_plays_and_resumes(tmp_path):
    folder = shutil.copytree(STORED / "mobile-1" / "run", tmp_path / "run")
    env = gym.make("ASC-Mobile-v0", scenario=STORED / "mobile-1" / "scenario-2.json")
    plan = asc_agents.run_episode(env, asc_agents.make_policy(folder / "latest"))
    assert_same(plan.association, np.load(STORED / "mobile-1" / "trajectory.npz")["plan"])
    train_main(["--out", str(folder), "--resume", "--steps", "96"])
    assert [line.split(",")[0] for line in (folder / "progress.csv").read_text().splitlines()[1:]] == ["0", "48", "144"]


@pytest.mark.parametrize("name", ["static", "mobile"])
def test_scenario_format_3_opens_whole(name):
    scenario = asc_gym.load_scenario(STORED / "formats-3" / f"{name}.json")
    first = getattr(scenario, "first", scenario)
    assert (first.utility, first.min_accuracy, first.top_weight, first.channel.fading) == (
        "threshold",
        0.7,
        5,
        "rayleigh",
    )
    expected = json.loads((STORED / "formats-3" / "expected.json").read_text())[name]
    assert asc_gym.solve_optimal(scenario).total_utility == pytest.approx(expected)


def test_scenario_format_4_opens_whole():
    scenario = asc_gym.load_scenario(STORED / "formats-4" / "static.json")
    symbols, bits = scenario.applications
    assert (symbols.accuracy.tolist(), symbols.raw_bits) == ([[0.2, 0.6, 0.5], [0.4, 0.7, 0.9]], 3e5)
    assert bits == asc_gym.MeasuredApplication([1e6], [2e4], [0.7], raw_bits=1e5)
    assert asc_gym.solve_optimal(scenario).total_utility == pytest.approx(4.70586747)


def test_a_stored_scenario_with_symbols_is_the_one_that_was_saved():
    scenario = asc_gym.load_scenario(FOURTH / "symbols.json")
    assert fingerprint(scenario) == fingerprint(surface.symbols_scenario())
    assert scenario.min_accuracy is None
    assert asc_gym.solve_optimal(scenario).total_utility == pytest.approx(EXPECTED[FOURTH]["symbols"])


def test_the_shipped_codec_never_changes():
    assert fingerprint(asc_gym.generate_scenario(0, applications="fashion-mnist")) == "f2b360dbecdb525a"


def test_run_format_2_resumes_with_its_own_arguments(tmp_path):
    folder = shutil.copytree(STORED / "formats-3" / "run", tmp_path / "run")
    asc_agents.train(folder, asc_gym.ScenarioGenerator(**surface.SIZE), resume=True, steps=17, progress=False)
    assert [row["step"] for row in rows(folder / "progress.csv")] == ["0", "16", "24"]


@pytest.mark.parametrize("release", [THIRD, FOURTH], ids=lambda path: path.name)
def test_a_stored_run_on_a_users_functions_resumes_with_only_those(release, tmp_path):
    folder = shutil.copytree(release / "own-functions", tmp_path / "run")
    with pytest.raises(asc_gym.AscError, match="other scenarios"):
        asc_agents.train(folder, dataclasses.replace(surface.own_functions(), utility=np.cbrt), resume=True)
    asc_agents.train(folder, surface.own_functions(), resume=True, steps=17, progress=False)
    assert [row["step"] for row in rows(folder / "progress.csv")] == ["0", "16", "24"]


def assert_same_report(path, stored_path):
    """Every stored field is there with its value. Times, versions and fingerprints belong to a machine or a release."""
    report, stored = json.loads(path.read_text()), json.loads(stored_path.read_text())
    for name in ("env", "baseline", "settings", "notes"):
        assert report[name] == stored[name], name
    for part in ("summaries", "episodes"):
        for row, stored_row in zip(report[part], stored[part], strict=True):
            for name in kept(stored_row.keys() - {"seconds", "version", "fingerprint"}):
                assert row[name] == pytest.approx(stored_row[name], abs=1e-6), (part, name)


@pytest.mark.parametrize("release", [THIRD, FOURTH], ids=lambda path: path.name)
def test_the_command_of_a_stored_results_file_gives_it_again(release, tmp_path):
    evaluate_main([*surface.RESULTS_FLAGS.split(), f"--json={tmp_path / 'r.json'}"])
    assert_same_report(tmp_path / "r.json", release / "results.json")


@pytest.mark.parametrize("release", [THIRD, FOURTH], ids=lambda path: path.name)
def test_a_stored_sweep_continues_in_its_folder(release, tmp_path):
    folder = shutil.copytree(release / "sweep", tmp_path / "sweep")
    (folder / "results.json").unlink()
    sweep_main([*surface.SWEEP_FLAGS.split(), "--out", str(folder)])
    assert_same_report(folder / "results.json", release / "sweep" / "results.json")


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("**/*results.json")), ids=lambda path: str(path.relative_to(STORED))
)
def test_stored_results_open_with_their_shares(path):
    loaded = asc_agents.load_results(path)
    shares = [row.share for point in getattr(loaded, "points", [loaded]) for row in point.summaries]
    assert shares == pytest.approx([row["share"] for row in json.loads(path.read_text())["summaries"]])


@pytest.mark.parametrize(
    ("name", "network"),
    [
        ("results", asc_gym.ScenarioGenerator(n_devices=6, n_stations=3, side_m=300, resource_blocks=4)),
        ("own-results", surface.own_application()),
    ],
)
def test_stored_results_join_new_rows_of_only_their_scenarios(name, network):
    path = FOURTH / f"{name}.json"
    earlier = asc_agents.load_results(path)
    joined = asc_agents.evaluate(["strongest"], network, seeds=range(2), stored=[path])
    row = earlier.summaries[-1].policy
    assert joined.matrix(row) == pytest.approx(earlier.matrix(row)[:, :2])
    other = dataclasses.replace(network, max_delay_s=0.002)
    with pytest.raises(asc_gym.AscError, match=r"other scenarios|another yardstick"):
        asc_agents.evaluate(["strongest"], other, seeds=range(2), stored=[path])


def test_stored_results_of_a_suite_join_its_stored_scores(capsys):
    evaluate_main(
        ["--suite=small-v1", "--episodes=2", "--policies", "--stored", str(FOURTH / "suite-results.json"), "ppo"]
    )
    assert "Stored, and not played again: price, ppo." in capsys.readouterr().out


@pytest.mark.parametrize("env_id", REPLACED_IDS)
def test_a_replaced_id_names_its_successor(env_id):
    successor = env_id.replace("v0", "v1")
    with pytest.raises(gym.error.Error, match=successor):
        gym.make(env_id)
    with pytest.raises(asc_gym.AscError, match=successor):
        gym.make(EnvSpec.from_json((FOURTH / f"{env_id}.spec.json").read_text()))
    for call in (asc_agents.make_sb3_env, lambda own: asc_agents.evaluate(["random"], env=own)):
        with pytest.raises(asc_gym.AscError, match=successor):
            call(env_id)


@pytest.mark.slow
@pytest.mark.parametrize("stored", sorted(FOURTH.glob("runs/ASC-Interference*")), ids=lambda path: path.name)
def test_a_run_of_a_replaced_id_plays_the_new_one_and_trains_on_but_does_not_resume(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    settings = json.loads((folder / "run.json").read_text())["settings"]
    env_id = settings["env"].replace("v0", "v1")
    assert asc_gym.check_feasible(asc_agents.run_episode(gym.make(env_id), asc_agents.make_policy(folder), 0)) > 0
    with pytest.raises(asc_gym.AscError, match=f"trained on {settings['env']}, whose rule is gone.*--init"):
        asc_agents.train(folder, resume=True)

    options = {"env": env_id, "algo": settings["algo"], "steps": 1, "n_envs": 2, "validation_scenarios": 1}
    network = asc_gym.ScenarioGenerator(**surface.SIZE)
    asc_agents.train(tmp_path / "new", network, init=folder, progress=False, **options)
    start, earlier = (asc_agents.make_policy(own).network.state_dict() for own in (tmp_path / "new/initial", folder))
    assert all((start[name] == weights).all() for name, weights in earlier.items())


def test_results_of_a_replaced_id_keep_it_and_join_no_new_rows():
    path = FOURTH / "interference-results.json"
    assert str(asc_agents.load_results(path)).startswith("ASC-Interference-v0")
    network = asc_gym.ScenarioGenerator(utility="threshold", **surface.SIZE)
    with pytest.raises(asc_gym.AscError, match="from ASC-Interference-v0, which is another task"):
        asc_agents.evaluate(["strongest"], network, env="ASC-Interference-v1", seeds=range(2), stored=[path])

"""What was recorded from a release holds in every later commit."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import asc_agents
import asc_gym
import surface
from asc_agents.cli.train import main as train_main
from helpers import ENV_IDS, ROOT, assert_same

STORED = ROOT / "tests" / "stored"
RELEASE = STORED / "release-1"
SURFACE, EXPECTED = (json.loads((RELEASE / f"{name}.json").read_text()) for name in ("surface", "expected"))
TRAJECTORIES = dict(np.load(RELEASE / "trajectories.npz"))


@pytest.mark.parametrize("name", [key.removesuffix(" actions") for key in TRAJECTORIES if key.endswith("actions")])
def test_trajectories_are_unchanged(name):
    env_id, reward, utility = name.split()
    expected = {key.split()[-1]: array for key, array in TRAJECTORIES.items() if key.startswith(name)}
    played = surface.trajectory(
        gym.make(env_id, reward=reward, utility=utility, **surface.SIZE), expected.pop("actions")
    )
    assert list(played) == list(expected)
    for key, array in expected.items():
        np.testing.assert_allclose(played[key], array, rtol=1e-6, atol=1e-6, strict=True, err_msg=key)


def test_released_calls_still_bind():
    signatures = surface.signatures()
    for name, released in SURFACE["signatures"].items():
        positional = [item for item in released if item["kind"] == "POSITIONAL_OR_KEYWORD"]
        assert signatures[name][: len(positional)] == positional, name
        assert all(item in signatures[name] for item in released), name
        assert all(item in released or item["default"] or "VAR" in item["kind"] for item in signatures[name]), name


def test_released_attributes_remain():
    for kind, names in surface.attributes().items():
        assert not set(SURFACE["attributes"][kind]) - set(names), kind


@pytest.mark.parametrize("command", surface.COMMANDS)
def test_released_flags_keep_their_choices_and_defaults(command):
    flags = surface.flags(command)
    for flag, choices in SURFACE["flags"][command].items():
        assert set(choices) <= set(flags[flag]), flag
    assert SURFACE["flag_defaults"][command].items() <= surface.flag_defaults(command).items()


def test_reports_keep_their_fields_in_place(tmp_path):
    for kind, fields in surface.report_fields(tmp_path).items():
        released = SURFACE["reports"][kind]
        assert set(released) <= set(fields), kind
        assert kind not in ("csv", "plans") or fields[: len(released)] == released


@pytest.mark.parametrize(
    ("env_id", "name"), [(env_id, name) for env_id in ENV_IDS for name in EXPECTED["plans"][env_id]]
)
def test_named_policies_play_as_released(env_id, name):
    # A shipped agent may be replaced by a better one, which on one scenario can be a little worse.
    tolerance = 0.01 if name == "ppo" else 1e-8
    assert surface.plan(env_id, name) == pytest.approx(EXPECTED["plans"][env_id][name], rel=tolerance)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_stored_spec_makes_the_same_environment(env_id):
    spec = EnvSpec.from_json((RELEASE / f"{env_id}.spec.json").read_text())
    actions, expected = (TRAJECTORIES[f"{env_id} priced concave {key}"] for key in ("actions", "reward"))
    assert surface.trajectory(gym.make(spec), actions)["reward"] == pytest.approx(expected, abs=1e-6)
    envs = gym.make_vec(spec, 1)
    assert_same(envs.reset(seed=11)[0]["links"][0], gym.make(spec).reset(seed=11)[0]["links"])


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_stored_sb3_model_loads_scores_and_trains(env_id):
    from sb3_contrib import MaskablePPO

    model = MaskablePPO.load(RELEASE / f"{env_id}.zip", asc_agents.make_sb3_env(env_id, 2, **surface.SIZE))
    assert surface.sb3_scores(model, env_id) == pytest.approx(EXPECTED["sb3"][env_id], rel=1e-3, abs=1e-5)
    assert model.learn(64, reset_num_timesteps=False).num_timesteps == 192


def test_seeds_trained_from_python_still_resume(tmp_path):
    folder, generator = (
        shutil.copytree(RELEASE / "seeds", tmp_path / "seeds"),
        asc_gym.ScenarioGenerator(**surface.SIZE),
    )
    assert asc_agents.evaluate([folder], generator, seeds=[0]).summaries[-1].runs == 2
    asc_agents.train(folder, generator, resume=True, steps=128, jobs=1, progress=False)
    assert [len(path.read_text().splitlines()) for path in folder.glob("*/progress.csv")] == [4, 4]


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

"""Every kind of system model, in every place."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate, make_policy, make_sb3_env, run_episode, train
from asc_agents.cli import evaluate as evaluate_command
from asc_agents.cli import sweep as sweep_command
from asc_agents.cli import train as train_command
from asc_agents.lineups.table import LINEUPS
from asc_gym import AscError
from helpers import INTERFERENCE_IDS, SMALL_FLAGS, assert_same, rows
from own_models import MODELS, SITES, generator, rate, sionna_arrays, two_slopes

each_model = pytest.mark.parametrize("model", MODELS)
each_id = pytest.mark.parametrize("env_id", LINEUPS)
MOBILE_ID = "ASC-Mobile-v0"
BOTH_ID = "ASC-Mobile-Interference-v0"


@pytest.mark.slow
@each_model
@each_id
def test_every_form_of_the_environment_plays_it(model, env_id):
    network = generator(model, env_id)
    env, envs = gym.make(env_id, scenario=network, render_mode="rgb_array"), gym.make_vec(env_id, 2, scenario=network)
    steps, (batch, _), done = [env.reset(seed=1)], envs.reset(seed=0), False
    assert_same(list(gym.vector.utils.iterate(envs.observation_space, batch))[1], steps[0][0])
    while not done:
        action = env.action_space.sample()
        observation, reward, done, _, info = env.step(action)
        assert observation in env.observation_space
        assert envs.step(np.array([action, action]))[1][1] == reward
    assert asc_gym.check_feasible(env.unwrapped.solution()) == pytest.approx(info["total_utility"])
    assert env.render().std() > 0

    drawn = network.draw(np.random.default_rng(1))
    if env_id == BOTH_ID:
        assert env.unwrapped.scenario == asc_gym.MobileInterferenceScenario(**drawn.as_dict())
        return  # no solver bounds this task
    if env_id in INTERFERENCE_IDS:
        drawn = asc_gym.InterferenceScenario(drawn)
    assert env.unwrapped.scenario == drawn
    # More interference never helps, so the optimum without any coupling bounds those ids too.
    optimum = asc_gym.solve_optimal(drawn.first if env_id in INTERFERENCE_IDS else drawn)
    assert info["total_utility"] <= optimum.upper_bound * (1 + 1e-9) >= asc_gym.check_feasible(optimum) * (1 - 1e-6)


@each_model
def test_the_forms_for_many_agents_play_it(model):
    network = generator(model, MOBILE_ID)
    agents, envs = asc_gym.parallel_env(scenario=network), make_sb3_env(MOBILE_ID, per_device=True, scenario=network)
    seed, *_ = envs.seed(2)
    assert_same(list(agents.reset(seed=seed)[0].values()), list(envs.reset()))
    while agents.agents:
        total = agents.step(dict.fromkeys(agents.agents, 1))[4]["device_0"]["total_utility"]
    assert total == pytest.approx(
        run_episode(gym.make(MOBILE_ID, scenario=network), make_policy("strongest"), seed).total_utility
    )


@pytest.mark.slow
@each_model
@each_id
def test_it_trains_resumes_and_is_evaluated_in_other_processes(model, env_id, tmp_path):
    network, algo = generator(model, env_id), "imitation" if env_id == "ASC-Online-v0" else "maskable-ppo"
    train(tmp_path, network, env=env_id, algo=algo, steps=16, n_envs=2, validation_scenarios=1, progress=False)
    agent = train(
        tmp_path, network, resume=True, steps=int(rows(tmp_path / "progress.csv")[-1]["step"]) + 1, progress=False
    )
    assert len(rows(tmp_path / "progress.csv")) == 3
    with pytest.raises(AscError, match="trained on other scenarios"):
        train(tmp_path, generator(None, env_id), resume=True)
    policies = [agent, "ppo", {MOBILE_ID: "lookahead", BOTH_ID: "central-price"}.get(env_id, "price")]
    here, there = (evaluate(policies, network, env=env_id, seeds=range(2), jobs=jobs).episodes for jobs in (1, 2))
    assert [episode.share for episode in here] == [episode.share for episode in there]
    assert 0.8 < min(episode.share for episode in here[2::3]) <= max(episode.share for episode in here) <= 1 + 1e-9


@each_model
@pytest.mark.parametrize("env_id", ["ASC-v0", MOBILE_ID])
def test_data_is_saved_whole_and_a_function_is_refused(model, env_id, tmp_path):
    scenario, path = generator(model, env_id).draw(np.random.default_rng(0)), tmp_path / "scenario.json"
    if model in ("function", "application"):
        with pytest.raises(AscError, match="cannot hold a Python"):
            asc_gym.save_scenario(scenario, path)
        return
    asc_gym.save_scenario(scenario, path)
    assert asc_gym.load_scenario(path) == scenario


def test_the_online_price_samples_the_scenarios_channel():
    places = []
    network = generator("function", "ASC-Online-v0")
    network = dataclasses.replace(
        network, channel=lambda links: places.append(len(links.x_m)) or links.distance_m**0 * 90
    )
    run_episode(gym.make("ASC-Online-v0", scenario=network), make_policy("price"), 0)
    assert set(places) == {8, 90}


def test_lookahead_stays_ahead_under_umi():
    network = asc_gym.MobileScenarioGenerator(channel="umi", n_slots=30)
    env = gym.make(MOBILE_ID, scenario=network)
    for seed in range(2):
        hysteresis, lookahead = (run_episode(env, make_policy(name), seed) for name in ("hysteresis", "lookahead"))
        assert lookahead.total_utility > hysteresis.total_utility


@pytest.mark.slow
def test_the_commands_take_channels_maps_and_weights(workdir, capsys):
    def first_scenario(*flags):
        evaluate_command.main(["--policies", "greedy", "--episodes", "1", "--save-scenario", "s.json", *flags])
        return asc_gym.load_scenario("s.json")

    own = first_scenario("--channel", "uma", "--fading", "rayleigh", "--weight", "1", "5", "--carrier-hz", "2e9")
    assert own == asc_gym.generate_scenario(channel="uma", fading="rayleigh", weight=(1, 5), carrier_hz=2e9)
    (workdir / "sites.csv").write_text("x_m,y_m\n" + "\n".join(map("{},{}".format, *SITES.values())))
    np.savez("map.npz", **dict(zip(("path_gain", "cell_centers"), sionna_arrays(), strict=True)))
    city = [
        "--stations",
        "sites.csv",
        "--center=200,200",
        "--side-m",
        "400",
        "--radio-map",
        "map.npz",
        "--n-devices",
        "8",
    ]
    assert first_scenario(*city).channel.shadowing_db == 0
    settings = ["--steps", "16", "--n-envs", "2", "--validation-scenarios", "1", "--shadowing-db", "6"]
    train_command.main(["--out", "run", *city, *settings, "--save-scenario", "s.json"])
    assert asc_gym.load_scenario("s.json").channel.shadowing_db == 6
    train_command.main(["--out", "run", "--resume", "--steps", "32"])
    evaluate_command.main([*city, "--preview", "preview.png"])
    sweep = ["--parameter", "channel", "--values", "paper", "umi", "--out", "sweep", "--episodes", "2", "--jobs", "1"]
    sweep_command.main([*sweep, "--policies", "greedy", *SMALL_FLAGS])
    paper, umi = rows("sweep/summary.csv")
    assert (umi["value"], umi["utility"] != paper["utility"]) == ("umi", True)
    with pytest.raises(SystemExit):
        evaluate_command.main([*city, "--channel", "umi"])
    assert "choose one of --channel and --radio-map" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"channel": lambda links: two_slopes(links) - np.arange(10)},
        {"applications": [asc_gym.CustomApplication(lambda budget: rate(budget) / np.arange(1, 11)[:, None])]},
    ],
    ids=["channel", "application"],
)
def test_a_function_with_a_number_for_each_station_trains_at_its_own_size(options, tmp_path):
    network = asc_gym.ScenarioGenerator(**options)
    briefly = {"steps": 4, "n_envs": 2, "validation_scenarios": 1, "progress": False}
    with pytest.raises(AscError, match=r"mix 'small' resizes the network to 40 devices .* use mix 'none'"):
        train(tmp_path, network, mix="small", **briefly)
    train(tmp_path, network, **briefly)
    assert rows(tmp_path / "progress.csv")[-1]["step"] == "4"

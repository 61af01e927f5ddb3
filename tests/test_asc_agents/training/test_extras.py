import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback

import asc_gym
from asc_agents import evaluate, make_policy, train
from asc_gym import AscError
from helpers import SMALL, rows, weights

NETWORK = asc_gym.ScenarioGenerator(**SMALL)
BRIEF = {"env": "ASC-Compact-v0", "algo": "ppo", "n_envs": 2, "validation_scenarios": 1, "progress": False, "steps": 64}
SHORT_ROLLOUTS = {"n_steps": 8, "batch_size": 8}


class Recorder(BaseCallback):
    def __init__(self, stop_at=None):
        super().__init__()
        self.events, self.rates, self.stop_at = [], [], stop_at

    def _on_training_start(self):
        self.events.append("start")

    def _on_step(self):
        assert self.locals["rewards"].shape == (2,)
        return self.num_timesteps != self.stop_at

    def _on_rollout_end(self):
        self.events.append(self.num_timesteps)
        self.rates.append(self.model.lr_schedule(1))

    def _on_training_end(self):
        self.events.append("end")


def test_train_returns_what_the_folder_holds(tmp_path):
    agent = train(tmp_path / "one", NETWORK, **BRIEF)
    assert weights(agent) == weights(make_policy(tmp_path / "one"))
    agents = train(tmp_path / "two", NETWORK, seeds=[0, 1], jobs=1, **BRIEF)
    results = evaluate(agents, NETWORK, env=BRIEF["env"], seeds=[0], untrained=True)
    assert [row.policy for row in results.summaries][1::2] == [str(tmp_path / "two" / f"seed-{n}") for n in (0, 1)]


def test_a_callback_and_a_schedule_see_one_training(tmp_path):
    callback, own = Recorder(), SHORT_ROLLOUTS | {"learning_rate": lambda remaining: 1e-3 * remaining}
    train(tmp_path, NETWORK, callback=callback, algo_kwargs=own, **BRIEF)
    assert callback.events == ["start", 16, 32, 48, 64, "end"]
    assert callback.rates == pytest.approx([7.5e-4, 5e-4, 2.5e-4, 0])
    assert len(rows(tmp_path / "progress.csv")) == 5


def test_a_callback_stops_a_run_that_can_resume_with_its_arguments(tmp_path):
    train(tmp_path, NETWORK, callback=[Recorder(stop_at=32)], algo_kwargs=SHORT_ROLLOUTS, **BRIEF)
    assert rows(tmp_path / "progress.csv")[-1]["step"] == "32"
    with pytest.raises(AscError, match="trained with algo_kwargs"):
        train(tmp_path, NETWORK, resume=True, algo_kwargs={"n_steps": 4})
    train(tmp_path, NETWORK, resume=True, callback=(callback := Recorder()), progress=False)
    assert callback.events == ["start", 48, 64, "end"]


@pytest.mark.parametrize(("algo", "algorithm"), [("ppo", PPO), ("dqn", DQN)])
def test_another_mlp_is_stored_and_sb3_can_save_it(algo, algorithm, tmp_path):
    own = {"policy_kwargs": {"net_arch": [12] * 3, "activation_fn": torch.nn.ReLU}}
    callback = CheckpointCallback(32, tmp_path / "zips")
    train(tmp_path / "run", NETWORK, algo_kwargs=own, callback=callback, **BRIEF | {"algo": algo})
    agent, model = make_policy(tmp_path / "run" / "latest"), algorithm.load(tmp_path / "zips" / "rl_model_64_steps")
    assert (agent.description["sizes"]["depth"], model.policy_kwargs["net_arch"]) == (3, [12] * 3)
    with pytest.raises(AscError, match="pass the same"):
        train(tmp_path / "run", NETWORK, resume=True, steps=65)
    train(tmp_path / "run", NETWORK, resume=True, steps=65, algo_kwargs=own, progress=False)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"algo_kwargs": {"clip": 1}}, "unexpected keyword argument 'clip'"),
        ({"algo_kwargs": {"seed": 1}}, "cannot set seed"),
        ({"algo_kwargs": {"gamma": 0.5}, "discount": 0.9}, "choose one of discount and gamma"),
        ({"algo_kwargs": {"policy_kwargs": {"net_arch": [8, 4]}}}, "layers of one width"),
        ({"algo_kwargs": {"policy_kwargs": {"net_arch": [8]}}, "env": "ASC-v0", "algo": "ppo-plain"}, "'net_arch'"),
        ({"callback": Recorder}, "callback must be"),
        ({"callback": Recorder(), "env": "ASC-Online-v0", "algo": "imitation"}, "imitation is none"),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_any_file(options, complaint, tmp_path):
    with pytest.raises(AscError, match=complaint):
        train(tmp_path, NETWORK, **BRIEF | options)
    assert not list(tmp_path.iterdir())

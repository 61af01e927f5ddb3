"""A user's subclass of a generator is honoured, or refused with the reason."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import pytest

import asc_gym
from asc_agents import evaluate, run_episode, train
from asc_agents.training.learners.mix import training_groups
from asc_agents.training.settings import Settings
from helpers import MOBILE, SMALL

SEEN = set()


class Basement(asc_gym.ScenarioGenerator):
    def __init__(self, kept=0.5, **options):
        super().__init__(**options)
        object.__setattr__(self, "kept", kept)

    def draw(self, rng):
        SEEN.add(self.kept)
        scenario = super().draw(rng)
        return dataclasses.replace(scenario, channel_gain=scenario.channel_gain * self.kept)


def test_its_parameters_survive_copies_and_other_processes():
    generator = Basement(0.01, **SMALL)
    assert [each.kept for each in (copy.deepcopy(generator), pickle.loads(pickle.dumps(generator)))] == [0.01] * 2
    here, there = (evaluate(["greedy"], generator, seeds=range(2), jobs=jobs).summaries[0] for jobs in (1, 2))
    assert here.utility == there.utility < evaluate(["greedy"], Basement(**SMALL), seeds=range(2)).summaries[0].utility


@pytest.mark.slow
def test_training_neither_resets_its_parameters_nor_resumes_with_others(tmp_path):
    options = {"steps": 16, "n_envs": 2, "validation_scenarios": 1, "progress": False}
    SEEN.clear()
    train(tmp_path / "run", Basement(0.01), **options)
    assert {0.01} == SEEN
    with pytest.raises(asc_gym.AscError, match="differ in kept"):
        train(tmp_path / "run", Basement(0.02), resume=True)
    with pytest.raises(asc_gym.AscError, match="would reset what Basement holds"):
        train(tmp_path / "small", Basement(0.01), mix="small", **options)
    train(tmp_path / "small", Basement(), mix="small", **options)


@dataclasses.dataclass(frozen=True, eq=False)
class Indoors(asc_gym.ScenarioGenerator):
    wall_db: float = 20

    def __post_init__(self):
        super().__post_init__()
        object.__setattr__(self, "path_loss_db", self.path_loss_db + self.wall_db)


def test_what_its_constructor_changes_is_changed_once():
    assert pickle.loads(pickle.dumps(Indoors())).path_loss_db == 148.1
    assert [[each.path_loss_db for each in group] for group in training_groups(Settings(), Indoors())] == [[148.1]]


def test_the_mobile_task_refuses_a_static_draw_but_takes_mere_defaults():
    @dataclasses.dataclass(frozen=True, eq=False)
    class Few(asc_gym.ScenarioGenerator):
        n_devices: int = 3
        label: str = "few"
        n_slots: int = 2

    assert run_episode(gym.make("ASC-Mobile-v0", scenario=Few()), lambda _: 0).association.shape == (2, 3)
    with pytest.raises(asc_gym.AscError, match="Basement's own draw; subclass MobileScenarioGenerator"):
        gym.make("ASC-Mobile-v0", scenario=Basement())


@pytest.mark.parametrize(
    ("env_id", "base", "options", "draw"),
    [
        ("ASC-v0", asc_gym.ScenarioGenerator, SMALL, lambda: asc_gym.generate_scenario(n_devices=9)),
        ("ASC-v0", asc_gym.ScenarioGenerator, SMALL, lambda: asc_gym.generate_scenario(resource_blocks=99, **SMALL)),
        ("ASC-Mobile-v0", asc_gym.MobileScenarioGenerator, MOBILE, lambda: asc_gym.generate_scenario(**SMALL)),
    ],
)
def test_a_draw_of_another_size_or_kind_is_refused(env_id, base, options, draw):
    generator = type("Other", (base,), {"draw": lambda self, rng: draw()})(**options)
    with pytest.raises(asc_gym.AscError, match="its options promise"):
        gym.make(env_id, scenario=generator).reset()


def test_a_utility_that_is_never_positive_is_named():
    with pytest.warns(UserWarning, match="never positive"):
        asc_gym.ScenarioGenerator(utility=lambda accuracy: accuracy - 1)

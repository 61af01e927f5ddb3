"""A task with its own state needs only its own file and two entries. This follows the architecture page, in a copy."""

import csv
import json
import os
import shutil

import pytest

from helpers import ROOT, SMALL, SMALL_FLAGS, python

pytestmark = pytest.mark.slow

ID = "ASC-Battery-v0"
ENTRIES = {
    "asc_gym/tasks/table.py": (
        "TASKS: dict[str, AnyTask] = {\n",
        "from asc_gym.tasks.battery import BatteryTask\n",
        '"ASC-Battery-v0": BatteryTask(),\n',
    ),
    "asc_agents/lineups/table.py": (
        "LINEUPS = {\n",
        "from asc_agents.lineups.lineup import mlp_recipes\n",
        '"ASC-Battery-v0": Lineup(recipes=mlp_recipes(ppo_discount=0.9), training_reward="lead"),\n',
    ),
}
BEST_POLICY = """
import asc_agents, asc_gym

def choose(observation):
    devices = asc_gym.split_observation(observation)["devices"]
    return int((devices["worth"] * (devices["charge"] > 0)).argmax())

def bid(observation):
    own = asc_gym.split_observation(observation)["device"]
    return int(3.99 * own["worth"] * (own["charge"] > 0))

best = asc_agents.make_policy(choose, per_device=False)
"""
START = f"""
import gymnasium as gym, numpy as np, asc_agents, asc_gym
from asc_gym.tasks.battery import BatteryGenerator
from mine import best, bid
ID, SMALL = {ID!r}, {SMALL}
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(ROOT / "asc_gym", folder / "asc_gym")  # with its compiled kernels
    shutil.copytree(ROOT / "agents/asc_agents", folder / "asc_agents")
    shutil.copy(ROOT / "tests/battery_task.py", folder / "asc_gym/tasks/battery.py")
    for name, (opening, imported, entry) in ENTRIES.items():
        text = (folder / name).read_text("utf-8")
        (folder / name).write_text(text.replace(opening, imported + opening + entry), "utf-8")
    (folder / "mine.py").write_text(BEST_POLICY)
    return folder


def run(project, code):
    return python("-c", START + code, cwd=project, env=os.environ | {"PYTHONPATH": str(project)})


def command(project, name, *flags):
    flags = ["--env", ID, *SMALL_FLAGS, *flags]
    return run(project, f"from asc_agents.cli.{name} import main\nmain({flags})")


@pytest.mark.slow
def test_it_is_an_environment_single_and_vector(project):
    code = """
from gymnasium.utils.env_checker import check_env
check_env(gym.make(ID, **SMALL).unwrapped)
env, rewards = gym.make(ID, max_charges=1, **SMALL), []
env.reset(seed=0)
rewards = [env.step(0)[1] for _ in range(2)]
assert rewards[0] > 0 == rewards[1]

vector = gym.make_vec(ID, 3, max_charges=1, **SMALL)
vector.reset(seed=0)
assert vector.step(np.zeros(3, int))[1][0] == rewards[0]

sb3 = asc_agents.make_sb3_env(ID, 2, **SMALL)
assert sb3.reset()["devices"].shape == (2, 16)
print([bool(sb3.step(np.zeros(2, int))[2].all()) for _ in range(12)].index(True))
"""
    assert run(project, code) == "11\n"


def test_its_devices_are_agents_in_pettingzoo_sb3_and_comparisons(project):
    code = """
import warnings
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec
warnings.simplefilter("error")
parallel_api_test(asc_gym.parallel_env(ID, **SMALL))
parallel_seed_test(lambda: asc_gym.parallel_env(ID, **SMALL))
api_test(parallel_to_aec(asc_gym.parallel_env(ID, **SMALL)))

env, agents = gym.make(ID, **SMALL), asc_gym.parallel_env(ID, **SMALL)
env.reset(seed=0), agents.reset(seed=0)
rewards = agents.step(dict.fromkeys(agents.agents, 0) | {"device_5": 1})[1]
assert rewards.pop("device_5") == env.step(5)[1] - env.unwrapped.episode.worth.mean() and not any(rewards.values())
assert asc_agents.make_sb3_env(ID, 2, per_device=True, **SMALL).reset().shape == (16, 2)
random, bidding = asc_agents.evaluate(["random", bid], BatteryGenerator(**SMALL), env=ID, seeds=range(5)).summaries
print(bidding.share > random.share)
"""
    assert run(project, code).endswith("True\n")


@pytest.mark.slow
def test_it_is_trained_compared_and_swept(project):
    code = """
generator = BatteryGenerator(**SMALL)
asc_agents.train("run", generator, env=ID, steps=20_000, validation_scenarios=2)
results = asc_agents.evaluate(["random", best, "run"], generator, env=ID, seeds=range(5), untrained=True)
random, greedy, before, after = results.summaries
assert abs(greedy.share - 1) < 1e-9 and random.share < 0.95 and after.share > before.share, results
assert greedy.measures["empty_batteries"] > 0

swept = asc_agents.sweep("max_charges", [1, 5], [best], generator, env=ID, seeds=[0], out="swept")
one, five = (point.summaries[0].utility for point in swept.points)
assert five > one
print(results)
"""
    caption, headings, *_ = run(project, code).splitlines()
    assert f"{ID}, 5 scenarios. Utility: concave. Shares are of the proved best rota" in caption
    assert "empty" in headings.split()


@pytest.mark.slow
def test_the_commands_have_its_flag_and_its_measure(project):
    command(project, "train", "--out", "trained", "--steps", "64", "--max-charges", "1", "--validation-scenarios", "1")
    flags = ["--episodes", "2", "--policies", "mine:best", "trained"]
    command(project, "evaluate", *flags, "--max-charges", "1", "--json", "report.json")
    report = json.loads((project / "report.json").read_text())
    assert report["settings"]["max_charges"] == 1
    assert report["episodes"][0]["empty_batteries"] >= 7

    command(project, "sweep", *flags, "--parameter", "max-charges", "--values", "1", "4", "--out", "charges")
    with (project / "charges/summary.csv").open() as file:
        one, four = (float(row["empty_batteries"]) for row in csv.DictReader(file) if row["policy"] == "mine:best")
    assert one > four


@pytest.mark.slow
def test_other_tasks_refuse_its_flag(project):
    code = """
from asc_agents.cli.scenario_flags import ScenarioFlags
try:
    ScenarioFlags(max_charges=2).check("ASC-v0")
except asc_gym.AscError as error:
    print(error)
"""
    assert run(project, code) == f"--max-charges needs --env {ID}\n"


def test_a_heuristic_reads_its_state_and_is_marked_if_that_holds_the_future(project):
    code = """
from asc_agents.policies.own_state import OwnStatePolicy
from asc_gym.tasks.battery import BatteryTask
from asc_gym.tasks.task import Future

class Fullest(OwnStatePolicy):
    def act(self, observation):
        return self.env.action_for(device=self.episode.charges.argmax())

for BatteryTask.future in (None, Future()):
    results = asc_agents.evaluate(["random", Fullest()], BatteryGenerator(**SMALL), env=ID, seeds=[0])
    random, fullest = results.summaries
    assert fullest.share > random.share
    print(random.information, fullest.information)
"""
    assert run(project, code) == "full full\ncausal hindsight\n"


def test_an_authors_mistakes_are_named(project):
    code = """
from unittest import mock
from asc_agents.lineups.table import LINEUPS, Lineup
from asc_gym.tasks import Yardstick
from asc_gym.tasks.battery import BatteryEpisode, BatteryJudge

def compare():
    return asc_agents.evaluate(None, BatteryGenerator(**SMALL), env=ID, seeds=[0]).notes

for mistake, attempt in [
    (mock.patch.object(BatteryJudge, "solve", lambda *_: Yardstick(upper_bound=0.1, optimum=0.1)), compare),
    (mock.patch.object(BatteryJudge, "measures", ()), compare),
    (mock.patch.object(BatteryEpisode, "observation", lambda _: {"devices": np.zeros(3)}), compare),
    (mock.patch.dict(LINEUPS, clear=True), compare),
    (mock.patch.dict(LINEUPS), lambda: Lineup(policies={}, recipes={})),
]:
    with mistake:
        try:
            print(attempt())
        except ValueError as error:
            print(error)
"""
    causes = ["passes the yardstick", "its `measures` are []", "`parts` says", "has no lineup", "name random"]
    for cause, message in zip(causes, run(project, code).splitlines(), strict=True):
        assert cause in message

import gymnasium as gym
import numpy as np
import pytest

from asc_agents import run_episode
from asc_gym import AscError
from helpers import MOBILE, SMALL


def by_label(artists):
    return {artist.get_label(): artist for artist in artists}


def heights(axes, label):
    return np.array([bar.get_height() for bar in by_label(axes.containers)[label]])


def test_a_plan_against_another_shows_who_differs_and_what_each_station_loses():
    env = gym.make("ASC-v0", utility="threshold")
    mine, best = run_episode(env, "strongest", seed=1000), run_episode(env, "optimal", seed=1000)
    map_axes, _, blocks, utilities = mine.figure(against=best, names=("mine", "best")).axes

    lost = (best.utilities > 0) & (mine.utilities == 0)
    marks = by_label(map_axes.collections)[f"served only in best ({lost.sum()})"]
    assert marks.get_offsets()[:, 0].tolist() == mine.scenario.devices.x_m[lost].tolist()

    used, free = heights(blocks, "used in mine"), heights(blocks, "free")[:10]
    assert used.tolist() == np.bincount(mine.association, mine.blocks).tolist()
    assert (used + free == mine.scenario.stations.resource_blocks).all()
    lead = heights(utilities, "mine gains") + heights(utilities, "mine loses")
    assert lead.sum() == mine.total_utility - best.total_utility < 0
    dots = by_label(utilities.lines)["for the devices sent there"].get_ydata()
    assert dots.tolist() == np.bincount(mine.association, mine.utilities - best.utilities).tolist()


@pytest.mark.parametrize("env_id", ["ASC-Mobile-v0", "ASC-Mobile-Interference-v0"])
def test_moving_plans_show_the_worst_slot_and_how_the_lead_builds_up(env_id):
    env = gym.make(env_id, **MOBILE)
    mine, other = run_episode(env, "random", seed=1000), run_episode(env, "a3-load", seed=1000)
    figure = mine.figure(against=other)
    worst = (mine.utilities - other.utilities).sum(axis=1).argmin()
    assert figure.axes[0].get_title().startswith(f"Utility in slot {worst}:")
    in_all = by_label(figure.axes[-1].lines)["in all"].get_ydata()
    assert in_all[-1] == pytest.approx(mine.total_utility - other.total_utility)
    assert mine.figure(slot=2)._repr_png_()


def test_plans_of_different_scenarios_are_refused():
    env = gym.make("ASC-v0", **SMALL)
    with pytest.raises(AscError, match="different scenarios"):
        run_episode(env, "greedy", seed=1).figure(against=run_episode(env, "greedy", seed=2))
    with pytest.raises(AscError, match="no slots"):
        run_episode(env, "greedy", seed=1).figure(slot=0)

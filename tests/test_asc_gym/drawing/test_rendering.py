import copy
import gc
import sys
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest

from helpers import ENV_IDS, SMALL, play_randomly


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_each_mode(env_id):
    env = gym.make(env_id, render_mode="rgb_array", **SMALL)
    env.reset(seed=0)
    before = env.render()
    env.step(1)
    assert (before.shape, before.dtype) == ((560, 640, 3), np.uint8)
    assert (env.render() != before).any()
    np.testing.assert_array_equal(copy.deepcopy(env).render(), env.render())
    text = gym.make(env_id, render_mode="ansi", **SMALL)
    total = play_randomly(text, 0)[-1][2]["total_utility"]
    assert f"8 of 8 devices associated, total utility {total:.3f}" in text.render()
    vector = gym.make_vec(env_id, 2, render_mode="rgb_array", **SMALL)
    vector.reset(seed=0)
    np.testing.assert_array_equal(vector.render()[0], before)


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_a_window_opens_and_closes():
    from matplotlib import pyplot

    env = gym.make("ASC-v0", render_mode="human", **SMALL)
    env.reset(seed=0)
    env.step(0)
    assert pyplot.gcf().axes[0].get_title().startswith("1 of 8")
    env.close()
    assert pyplot.get_fignums() == []


@pytest.mark.slow
def test_record_video(tmp_path):
    env = gym.wrappers.RecordVideo(gym.make("ASC-v0", render_mode="rgb_array", **SMALL), str(tmp_path / "videos"))
    play_randomly(env, 0)
    env.close()
    assert next((tmp_path / "videos").glob("*.mp4")).stat().st_size > 1000


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Mobile-v0"])
def test_memory_is_flat_over_200_frames(env_id):
    env, counts = gym.make(env_id, render_mode="rgb_array", **SMALL), []
    for seed in range(200):
        env.reset(seed=seed)
        env.step(env.action_space.sample())
        env.render()
        if seed in (10, 199):
            gc.collect()
            counts.append(len(gc.get_objects()))
    assert counts[1] - counts[0] < 330


def test_a_backend_that_closes_what_it_shows_gets_every_frame(monkeypatch):
    from matplotlib import pyplot

    titles = []
    monkeypatch.setattr(pyplot, "show", lambda **_: (titles.append(pyplot.gcf().axes[0].get_title()), pyplot.close()))
    env = gym.make("ASC-v0", render_mode="human", **SMALL)
    env.reset(seed=0)
    env.step(0)
    assert [title[:6] for title in titles] == ["0 of 8", "1 of 8"]


def test_a_notebooks_cell_gets_one_picture_that_each_step_replaces(monkeypatch):
    ipython = mock.Mock()
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setattr("matplotlib.get_backend", lambda: "module://matplotlib_inline.backend_inline")
    env = gym.make("ASC-Compact-v0", render_mode="human", **SMALL)
    ipython.get_ipython().execution_count = 1
    env.reset(seed=0)
    env.step(0)
    ipython.get_ipython().execution_count = 2
    env.step(0)
    first, second = (call.kwargs["display_id"] for call in ipython.display.display.call_args_list)
    assert ipython.display.update_display.call_args.kwargs["display_id"] == first != second
    assert len({call.args[0] for call in ipython.display.Image.call_args_list}) == 3

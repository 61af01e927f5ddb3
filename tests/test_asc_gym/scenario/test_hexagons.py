import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import asc_gym
from asc_agents.cli.evaluate import main
from asc_gym import AscError

GRID = asc_gym.hexagonal_layout(rings=2, spacing_m=200)


def cells_of(x_m, y_m):
    """The nearest station of an endless grid, which is one of GRID's 19 only for a place inside its cells."""
    larger = asc_gym.hexagonal_layout(rings=4, spacing_m=200)
    shift_m = (larger.side_m - GRID.side_m) / 2
    east_m = np.ravel(x_m)[:, None] + shift_m - larger.stations["x_m"]
    north_m = np.ravel(y_m)[:, None] + shift_m - larger.stations["y_m"]
    distances_m = np.hypot(east_m, north_m)
    return distances_m.argmin(axis=1), distances_m.min(axis=1)


def test_it_is_the_usual_grid():
    assert [len(asc_gym.hexagonal_layout(rings, 200).stations["x_m"]) for rings in range(4)] == [1, 7, 19, 37]
    distances_m = pdist(np.column_stack([GRID.stations["x_m"], GRID.stations["y_m"]]))
    assert distances_m.min() == pytest.approx(200)
    assert np.isclose(distances_m, 200).sum() == 42


def test_each_cell_gets_the_same_number_of_devices_uniformly():
    devices = asc_gym.generate_scenario(0, layout=GRID, n_devices=19 * 200, resource_blocks=1).devices
    cells, distances_m = cells_of(devices.x_m, devices.y_m)
    assert np.bincount(cells).tolist() == [200] * 19
    assert np.mean(distances_m**2) == pytest.approx(5 / 36 * 200**2, rel=0.03)  # a hexagon's second moment
    assert cells[:19].tolist() != cells[19:38].tolist()  # or an online policy could tell who comes next


@pytest.mark.parametrize(
    ("env_id", "options"), [("ASC-Online-v0", {"hotspots": 2}), ("ASC-Mobile-v0", {"speeds_kmh": 120, "n_slots": 30})]
)
def test_hotspots_walks_and_sampled_futures_stay_inside(env_id, options, tmp_path):
    env = gym.make(env_id, layout=GRID, **options).unwrapped
    env.reset(seed=0)
    asc_gym.save_scenario(env.scenario, tmp_path / "scenario.json")
    assert asc_gym.load_scenario(tmp_path / "scenario.json") == env.scenario
    for scenario in (env.scenario, env.sample_future(0).scenario):
        places = getattr(scenario, "devices", scenario)
        assert cells_of(places.x_m, places.y_m)[0].max() < 19


def test_both_standards_have_flags(workdir):
    flags = "--env ASC-Mobile-v0 --n-devices 7 --n-slots 2 --episodes 1 --policies stay --save-scenario s.json"
    main(f"{flags} --hex-rings 1 --hex-spacing-m 300 --fading jakes --carrier-hz 2e9".split())
    scenario = asc_gym.load_scenario("s.json")
    assert (scenario.n_stations, scenario.first.cell_spacing_m, scenario.dynamics.carrier_hz) == (7, 300, 2e9)
    with pytest.raises(SystemExit):
        main(f"{flags} --hex-rings 1".split())


@pytest.mark.parametrize(("rings", "spacing_m", "cause"), [(-1, 1, "rings"), (999, 1, "rings"), (1, 0, "spacing_m")])
def test_an_impossible_grid_is_refused(rings, spacing_m, cause):
    with pytest.raises(AscError, match=cause):
        asc_gym.hexagonal_layout(rings, spacing_m)

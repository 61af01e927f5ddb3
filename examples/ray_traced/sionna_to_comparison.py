"""From a Sionna RT scene to a comparison: pip install sionna-rt, then run this. The results go to results/munich.

Without a GPU, Sionna RT needs LLVM 19; if it does not find that, set DRJIT_LIBLLVM_PATH to the library's file.
The buildings of its Munich scene are OpenStreetMap's, under the ODbL.
"""

from pathlib import Path

import gymnasium as gym
import mitsuba as mi
import numpy as np
from matplotlib.image import imsave
from sionna import rt

import asc_gym
from asc_agents import evaluate, make_policy, run_episode

OUT, SIDE_M, STATIONS = Path("results/munich"), 800, 10
OUT.mkdir(parents=True, exist_ok=True)

scene = rt.load_scene(rt.scene.munich)
scene.frequency = 2e9
scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")

# Rays from the sky find the roofs, and each station stands 4 m above one.
x, y = np.random.default_rng(1).uniform(-0.45 * SIDE_M, 0.45 * SIDE_M, (2, 200))
roofs = scene.mi_scene.ray_intersect(mi.Ray3f(mi.Point3f(x, y, 200), mi.Vector3f(0, 0, -1))).p.numpy().T
sites = roofs[roofs[:, 2] > 15][:STATIONS] + np.array([0, 0, 4])
for index, site in enumerate(sites):
    scene.add(rt.Transmitter(f"station-{index}", site.tolist()))

area = {"center": [0, 0, 1.5], "orientation": [0, 0, 0], "size": [SIDE_M, SIDE_M], "cell_size": [5, 5]}
# No ray enters a building, so devices stay outdoors.
traced = rt.RadioMapSolver()(scene, max_depth=5, refraction=False, samples_per_tx=2_000_000, **area)
np.savez(OUT / "map.npz", path_gain=traced.path_gain.numpy(), cell_centers=traced.cell_centers.numpy())
np.savetxt(OUT / "sites.csv", sites[:, :2], "%.1f", ",", header="x_m,y_m", comments="")

# From here on, Sionna RT is no longer needed.
layout = asc_gym.load_layout(OUT / "sites.csv", center=(0, 0), side_m=SIDE_M)
radio_map = asc_gym.load_radio_map(OUT / "map.npz", layout)
print(*radio_map.notes)
city = asc_gym.ScenarioGenerator(layout=layout, channel=radio_map)
print(evaluate(["nearest", "strongest", "kurtosis", "price", "ppo"], city, baseline="price", untrained=True))

env = gym.make("ASC-v0", scenario=city, render_mode="rgb_array")
run_episode(env, make_policy("optimal"), seed=0)
imsave(OUT / "plan.png", env.render())

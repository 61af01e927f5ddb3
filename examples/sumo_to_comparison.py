"""From a SUMO simulation to a comparison of handover policies: pip install eclipse-sumo, then run this.

Cars and pedestrians cross a grid of streets, and nine base stations stand among them. With your own network, all that
you need of SUMO is `--fcd-output`, and `--fcd-output.geo` if your stations are in degrees.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import sumo

import asc_gym
from asc_agents import evaluate

EPISODES = 2 if len(sys.argv) > 1 else 30  # any argument makes it brief
HOME = Path(sumo.SUMO_HOME)


def run(folder, program, arguments):
    command = [sys.executable, HOME / "tools" / program] if program.endswith(".py") else [HOME / "bin" / program]
    environment = os.environ | {"SUMO_HOME": str(HOME)}
    subprocess.run([*command, *arguments.split()], cwd=folder, env=environment, check=True, capture_output=True)


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    run(
        folder,
        "netgenerate",
        "--grid --grid.number 6 --grid.length 200 --sidewalks.guess --crossings.guess -o city.xml",
    )
    run(folder, "randomTrips.py", "-n city.xml -o cars.xml -e 900 -p 2 --seed 1 --validate")
    run(folder, "randomTrips.py", "-n city.xml -o people.xml -e 900 -p 15 --seed 2 --pedestrians --prefix p")
    run(folder, "sumo", "-n city.xml -r cars.xml,people.xml -e 900 --xml-validation never --fcd-output trace.xml.gz")

    sites = [f"{x},{y}" for x in (170, 500, 830) for y in (170, 500, 830)]
    (folder / "sites.csv").write_text("\n".join(["x_m,y_m", *sites]))
    layout = asc_gym.load_layout(folder / "sites.csv", center=(500, 500), side_m=1040)
    trace = asc_gym.load_trace(folder / "trace.xml.gz", layout, period_s=(300, 900))  # once the streets have filled
    print(*trace.notes)

    city = asc_gym.MobileScenarioGenerator(layout=layout, trace=trace, n_devices=150)
    policies = ["stay", "a3", "a3-load", "hysteresis", "market", "ppo", "optimal"]
    print(evaluate(policies, city, env="ASC-Mobile-v0", seeds=range(EPISODES), untrained=True))

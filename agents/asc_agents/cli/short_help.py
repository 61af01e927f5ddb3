"""What `--help` prints: examples, and the flags that most users need."""

import textwrap

from asc_gym.tasks import TASKS

_FULL_IDS = ", ".join(env_id for env_id, task in TASKS.items() if task.view_of is None)
_VIEW_IDS = ", ".join(env_id for env_id, task in TASKS.items() if task.view_of is not None)
_INDENT = " " * 23
_VIEWS = textwrap.fill(
    f"or a compact view for MLPs: {_VIEW_IDS}",
    width=110,
    initial_indent=_INDENT,
    subsequent_indent=_INDENT,
    break_on_hyphens=False,
)
_ENV = f"""\
  --env ID             {_FULL_IDS} (by default a run's own, or the first);
{_VIEWS}"""
_SCENARIO = """
The scenarios:
  --utility NAME       concave, general, or threshold, the hardest (by default a run's own, or the first)
  --n-devices N        wireless devices (100)
  --n-stations M       base stations (10)
  --side-m METRES      the side of the square area (1000)
  --channel NAME       paper (default), or 3GPP's umi or uma
  --fading NAME        rayleigh, or jakes, which follows each device's speed
  --hex-rings COUNT    a hexagonal grid of cells, whose stations are --hex-spacing-m METRES apart
  --applications NAME  fashion-mnist, a real transceiver; --schemes FILE reads the table of your own
  --stations FILE      your own sites, cropped around --center=LAT,LON
  --trace FILE         recorded movement, for the mobile tasks
  --band-blocks B      the RBs of the shared band, under interference (the most that a station has)

  --help-all           list every flag
  --version            print the version of asc-gym
"""

EVALUATE = f"""
Examples:
  asc-evaluate --policies kurtosis price ppo
  asc-evaluate --suite default-v1 --utility threshold --env ASC-Online-v0 --policies price ppo --untrained
  asc-evaluate --env ASC-Mobile-v0 --policies a3-load ppo --episodes 3 --figure gaps.png

asc-evaluate runs policies on the same scenarios, and prints each one's share of the proved optimum. Under coupled
interference, the share is of the best known plan.

What to compare:
  --policies NAME ...  built-in names, a run's folder, or module:name for your own; by default the usual ones
{_ENV}
  --suite NAME         fixed scenarios with stored yardsticks: default-v1, mobile-v1, interference-v2 and others
  --split validation   other scenarios of the same kind, for tuning
  --stored NAME ...    add the suite's own scores of these policies, or the rows of a --json file, without playing
  --episodes COUNT     how many test scenarios (30, or the whole suite)
  --baseline NAME      the policy that the others are compared with
  --untrained          also score each agent as it was before training
  --columns NAME ...   the table's columns, such as share interval difference utility_p5 outage energy_j
  --jobs COUNT         processes (1)

Files to write:
  --json FILE          every episode and summary, with the versions
  --csv FILE           a row for each scenario and policy
  --plans FILE         a row for each device, with its rate, SINR and energy
  --latex FILE         the table, for a page of LaTeX
  --figure FILE ...    the gaps, as .png or .pdf
{_SCENARIO}"""

TRAIN = f"""
Examples:
  asc-train --out runs/mlp --env ASC-Compact-v0 --algo dqn
  asc-train --out runs/plain --seeds 0 1 2
  asc-train --out runs/tuned --init ppo --channel umi

asc-train trains an agent into a folder. Score it with asc-evaluate --policies FOLDER.

The run:
  --out FOLDER         gets the weights, settings, logs and learning curve (runs/ppo)
  --resume             continue the run in that folder
  --overwrite          replace it
  --seeds SEED ...     train one run for each seed, and draw their curves together

How to learn:
{_ENV}
  --algo NAME          on ASC-v0 ppo-plain (default); on a compact view ppo, a2c or dqn; otherwise maskable-ppo,
                       imitation, td or counterfactual, as the task allows
  --batch-size COUNT   samples in each step of gradient descent
  --width COUNT        units in each hidden layer
  --steps COUNT        the default takes a few minutes
  --init AGENT         fine-tune a shipped agent, such as ppo, or a run's folder
{_SCENARIO}"""

SWEEP = f"""
Examples:
  asc-sweep --parameter max-delay-s --values 0.005 0.01 0.02 --policies kurtosis ppo --out results/delay

asc-sweep compares policies at several values of one parameter. Run it again to continue after an interruption.

The sweep:
  --parameter NAME     any scenario parameter, such as n-devices, utility or channel
  --values VALUE ...   its values; join the parts of a range with a comma, as in 1e9,2e9
  --out FOLDER         gets the tables and figures
  --policies NAME ...  as in asc-evaluate
{_ENV}
  --episodes COUNT     test scenarios at each value (30)
  --jobs COUNT         processes (one per core)
  --scheduler ADDRESS  use this Dask cluster instead
{_SCENARIO}"""

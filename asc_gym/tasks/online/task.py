"""The description of ASC-Online-v0."""

from typing import ClassVar

from asc_gym.drawing.painters import StaticPainter
from asc_gym.tasks.features import LINK_FEATURES
from asc_gym.tasks.online.observation import ARRIVAL_FEATURES, STATION_FEATURES
from asc_gym.tasks.online.rules import OnlineRules
from asc_gym.tasks.parts import Part
from asc_gym.tasks.static import StaticJudge, StaticTask
from asc_gym.tasks.task import Future


class OnlineTask(StaticTask):
    """ASC-Online-v0: devices arrive in the scenario's order, and each is associated for good before the next is seen.

    - Observation: a Dict of flat arrays, `arrival` (6), `stations` (M x 17), `links` (M x 15) and `action_mask` (M, all
      ones). Nothing in it, or in `info`, depends on a later device.
    - Action: the arriving device's station.
    - Reward: by default, the change in total utility. "priced" is computed in hindsight, so it is for training only.
    - Termination: after exactly N steps.

    Example:

    ```python
    env = gym.make("asc_gym:ASC-Online-v0")
    observation, info = env.reset(seed=0)
    links = asc_gym.split_observation(observation)["links"]
    scores = links["gain"] + 1e-3 * links["signal"]  # gains often tie, above all under the threshold utility
    observation, reward, terminated, truncated, info = env.step(scores.argmax())
    ```
    """

    rules = OnlineRules
    rewards = ("marginal", "priced", "sparse")
    action_axes = ("station",)
    parts: ClassVar = {
        "arrival": Part((), ARRIVAL_FEATURES),
        "stations": Part(("station",), STATION_FEATURES),
        "links": Part(("station",), LINK_FEATURES),
    }
    judge = StaticJudge("hindsight optimum")
    future = Future("later devices", causal=("arrived", "association"))
    painter = StaticPainter(hides_later_devices=True)

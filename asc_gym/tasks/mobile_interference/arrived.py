"""The part of an episode that an honest policy may know, where moving devices disturb each other."""

from typing import cast

from asc_gym.scenario.interference import MobileInterferenceScenario
from asc_gym.support.compiled import read_only
from asc_gym.tasks.mobile.arrived import SlotArrived
from asc_gym.tasks.mobile_interference.radio import CoupledEpisode


class CoupledArrived(SlotArrived):
    """What `env.arrived` gives in ASC-Mobile-Interference-v0. It is as in ASC-Mobile-v0, without a table or gains.

    - `scenario`, `band_blocks` and `power_limits_w`, which is N x levels, are what `under_interference` needs to try a
      plan on this slot. `sinr_per_watt` counts only noise.
    - `last` has the row of the slot before in each array of the plan, by name.
    """

    def __init__(self, episode: CoupledEpisode) -> None:
        super().__init__(episode)
        whole = cast(MobileInterferenceScenario, episode.scenario)
        radio = episode.radio
        self.band_blocks = whole.band_blocks
        self.power_levels_db = whole.power_levels_db
        self.power_limits_w = read_only(radio.curves.limits_w)
        self.last = {name: read_only(row) for name, row in radio.played.items()}
        # For the built-in policies. Neither holds anything of a later slot.
        self.rule = radio.rule
        self.curves = radio.curves

"""ASC-Mobile-Interference-v0 for each device as an agent."""

from typing import ClassVar

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.parameters import DEFAULT_POWER_LEVELS_DB
from asc_gym.tasks.mobile_interference import observation as seen
from asc_gym.tasks.mobile_interference.radio import OPTIONS, CoupledEpisode
from asc_gym.tasks.parts import Part
from asc_gym.tasks.running import DeviceView

LEVELS = len(DEFAULT_POWER_LEVELS_DB)
SILENCE = OPTIONS * LEVELS


class DisturbingDevices(DeviceView[CoupledEpisode]):
    """A device sees 256 numbers, which hold only its own measurements and what the stations broadcast.

    Its action is `option * 6 + level`, or 24 for silence. The option 0 is its own station, and 1 to 3 are its strongest
    others. With fewer stations, the last repeats. Its `info` has its own `handovers` in this step. The option `reward`
    is one of:

    - `contribution` (default): an estimate of the network's reward, minus that if the device alone had been silent.
    - `team`: the network's reward, which is exact.

    With `action_values=True`, a step's `info` also has `action_values`, the contribution that each of the device's 25
    actions would have made in that step, and `option_stations`, the four stations that they named. These are for
    training: they rest on the other devices' channels and actions.
    """

    parts: ClassVar = {
        "options": Part(("option",), seen.OPTION_FEATURES),
        "offers": Part(("option", "level"), seen.OFFER_FEATURES),
        "device": Part((), seen.OWN_FEATURES),
    }
    axes: ClassVar = {"option": OPTIONS, "level": LEVELS}
    n_actions = SILENCE + 1
    rewards = ("contribution", "team")
    is_local = True
    has_action_values = True

    @classmethod
    def require_fit(cls, space_options: dict[str, int]) -> None:
        if (n_levels := space_options["n_levels"]) != LEVELS:
            raise AscError(f"a device as an agent chooses among {LEVELS} power_levels_db, not {n_levels}")

    def observations(self) -> np.ndarray:
        return seen.device_observations(self._episode)

    def joint_action(self, choices: np.ndarray) -> np.ndarray:
        options, levels = np.divmod(choices, LEVELS)
        stations = self._episode.radio.curves.candidates[np.arange(len(choices)), options % OPTIONS]
        return np.where(choices == SILENCE, self._episode.scenario.n_stations, stations) * LEVELS + levels

    def earned(self, reward: str) -> np.ndarray:
        episode = self._episode
        if reward == "team":
            return np.full(episode.scenario.n_devices, episode.reward)
        leads = episode.scale * episode.radio.estimates.of_own_choices()
        return leads - episode.scenario.handover_cost * episode.handovers

    def present(self) -> np.ndarray:
        return self._episode.present.copy()

    def infos(self) -> dict[str, np.ndarray]:
        return {"handovers": self._episode.handovers.astype(np.int64)}

    def action_values(self) -> dict[str, np.ndarray]:
        episode = self._episode
        if episode.radio.n_played == 0:
            n_devices = episode.scenario.n_devices
            stations = episode.radio.curves.candidates
            return {"action_values": np.zeros((n_devices, self.n_actions)), "option_stations": stations.copy()}
        estimates = episode.radio.estimates
        stations = estimates.candidates
        is_handover = stations != stations[:, :1]
        leads = episode.scale * estimates.of_every_option() - episode.scenario.handover_cost * is_handover[..., None]
        was_present = episode.radio.played["association"] >= 0
        values = np.pad(leads.reshape(len(leads), -1), ((0, 0), (0, 1))) * was_present[:, None]
        return {"action_values": values, "option_stations": stations.copy()}

"""The environment behind `gym.make("ASC-Mobile-v0")`. The interfaces for many agents are built on it."""

from typing import Any

import gymnasium as gym
import numpy as np

from asc_gym.drawing.viewer import RENDER_MODES, Viewer
from asc_gym.envs.reset_options import known_options
from asc_gym.errors import AscError, UnknownOptionError, brief
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.scenario.limits import check_batch_size
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.quantities import checked_number
from asc_gym.tasks.mobile.arrived import MobileArrived
from asc_gym.tasks.mobile.episode import MobileEpisode, SlotOutcome
from asc_gym.tasks.mobile.observation import OPTIONS, device_observations, network_observation, option_stations
from asc_gym.tasks.mobile.task import MobileTask
from asc_gym.tasks.sources import Sources, checked_draw
from asc_gym.tasks.table import task_of

_AS_AGENTS = (
    "to make each device an agent, use asc_gym.parallel_env(...) or "
    "asc_agents.make_sb3_env('ASC-Mobile-v0', per_device=True) in place of gym.make"
)


class MobileEnv(gym.Env):
    """One episode at a time of ASC-Mobile-v0.

    `gym.make` takes `scenario`, `scheme`, `threads` and `render_mode` as in the static tasks, and every field of
    `MobileScenarioGenerator`, such as `n_slots` or `handover_cost`. `info` has the `total_utility` so far, and the
    `handovers` of this step.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 5}  # noqa: RUF012
    online = True
    causal = MobileTask.causal
    """The attributes that hold nothing of later slots."""

    def __init__(
        self,
        *,
        env_id: str = "ASC-Mobile-v0",
        render_mode: str | None = None,
        scenario: object = None,
        scheme: str = "asc",
        threads: int | None = 1,
        **options: Any,
    ) -> None:
        if "reward" in options:
            raise AscError(f"only a device as an agent has a choice of reward; {_AS_AGENTS}")
        if "per_device" in options:
            raise UnknownOptionError(f"unknown option: got an unexpected keyword argument 'per_device'; {_AS_AGENTS}")
        self.env_id, self.render_mode = env_id, render_mode
        task = task_of(env_id)
        self._viewer = Viewer(task, render_mode, self.metadata["render_fps"])
        self._sources = Sources(task, scenario, options, other_options=("scheme", "threads", "render_mode"))
        self._episode = MobileEpisode(self._sources.shape, scheme, threads)
        self.scheme = scheme
        self.n_devices, self.n_stations = self._sources.shape
        self.observation_space, self.action_space = task.spaces(self.n_devices, self.n_stations)

    def require_room_for(self, copies: int) -> None:
        """Refuse a vector environment with this many copies of this one, if their tables pass the limit."""
        copies = checked_number("num_envs", copies)
        check_batch_size(copies, self.n_devices, self.n_stations, self._sources.max_blocks)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """`options={"scenario": scenario}` plays that one, in this episode only."""
        self.begin(seed, options)
        return network_observation(self._episode), self.info(0)

    def step(self, action: Any) -> tuple[dict[str, np.ndarray], float, bool, bool, dict[str, Any]]:
        outcome = self.advance(action)
        info = self.info(int(np.count_nonzero(outcome.handovers)))
        return network_observation(self._episode), outcome.reward, self.ended, False, info

    def begin(self, seed: int | None, options: dict[str, Any] | None) -> None:
        """`reset`, without the network's observation."""
        chosen = known_options(options, ("scenario",))
        source = self._sources.checked_choice(chosen["scenario"]) if chosen else self._sources
        super().reset(seed=seed)
        self._episode.start(checked_draw(source.draw(self.np_random), MobileScenario, self._sources.shape))
        self._after_change()

    def advance(self, action: Any) -> SlotOutcome:
        """`step`, without the network's observation."""
        self._episode.require_started()
        self.outcome = self._episode.step(self._checked(action, self.n_stations, "an action", "station"))
        self._after_change()
        return self.outcome

    def _after_change(self) -> None:
        self._options: np.ndarray | None = None
        if self.render_mode == "human":
            self.render()

    def _checked(self, action: Any, limit: int, name: str, noun: str) -> np.ndarray:
        """An absent device may keep the -1 that `association` gives it."""
        try:
            array = np.asarray(action)
        except ValueError:
            array = np.empty(0)
        usable = array.shape == (self.n_devices,) and array.dtype.kind in "iu"
        if not usable or not ((array < limit) & ((array >= 0) | ((array == -1) & ~self._episode.present))).all():
            wanted = f"{self.n_devices} integers from 0 to {limit - 1}, each device's {noun}"
            raise AscError(f"{name} must be {wanted}, not {brief(action)}")
        return array.astype(np.int64)

    def info(self, handovers: int) -> dict[str, Any]:
        return {"total_utility": self._episode.total_utility, "handovers": handovers}

    @property
    def ended(self) -> bool:
        return not self._episode.remaining

    def network_observation(self) -> dict[str, np.ndarray]:
        self._episode.require_started()
        return network_observation(self._episode)

    def device_observations(self) -> np.ndarray:
        """What each device sees as an agent of its own, with a row per device."""
        return device_observations(self._episode, self._option_stations())

    def stations_for(self, choices: Any) -> np.ndarray:
        """The action for the whole network in which each device takes its own choice, from 0 to 3."""
        options = self._option_stations()
        return options[np.arange(self.n_devices), self._checked(choices, OPTIONS, "the devices' actions", "option")]

    def _option_stations(self) -> np.ndarray:
        self._episode.require_started()
        if self._options is None:
            self._options = option_stations(self._episode)
        return self._options

    @property
    def scenario(self) -> MobileScenario:
        return self._episode.scenario

    @property
    def arrived(self) -> MobileArrived:
        """This slot, without anything of later ones."""
        return MobileArrived(self._episode)

    @property
    def association(self) -> np.ndarray:
        """Each device's station, or -1 while it is absent."""
        return self.arrived.association

    @property
    def table(self) -> np.ndarray:
        return self.arrived.table

    @property
    def gains(self) -> np.ndarray:
        return self.arrived.gains

    def solution(self, allocation: str = "exact") -> MobileSolution:
        """The plan for the slots played so far."""
        if allocation != "exact":
            raise AscError(f"{self.env_id} shares RBs exactly, not by the {allocation!r} rule")
        return self._episode.solution()

    def render(self) -> Any:
        """The slot played last; before the first step, slot 0 as it stands."""
        return self._viewer.render(self._episode.shown()) if self.render_mode else None

    def close(self) -> None:
        self._viewer.close()

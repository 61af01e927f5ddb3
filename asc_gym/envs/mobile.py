"""The environment behind `gym.make("ASC-Mobile-v0")`. The interfaces for many agents are built on it."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from asc_gym.drawing.viewer import RENDER_MODES, Viewer
from asc_gym.envs.reset_options import known_options
from asc_gym.errors import AscError, UnknownOptionError, brief
from asc_gym.oracles.allocation.contributions import ABSENT
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.scenario.futures.movement import with_later_slots
from asc_gym.scenario.futures.stream import future_stream
from asc_gym.scenario.generator import Source
from asc_gym.scenario.limits import check_batch_size
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.quantities import checked_number
from asc_gym.tasks.mobile.arrived import MobileArrived
from asc_gym.tasks.mobile.episode import MobileEpisode, SlotOutcome
from asc_gym.tasks.mobile.observation import OPTIONS, device_observations, network_observation, option_stations
from asc_gym.tasks.mobile.task import MobileTask
from asc_gym.tasks.saved import Kind, SavedState, content_of
from asc_gym.tasks.sources import Sources, checked_draw
from asc_gym.tasks.table import task_of

_Saved = tuple[MobileEpisode, SlotOutcome | None]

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
    outcome: SlotOutcome
    """What the latest step earned. It exists after the first step."""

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
        self.env_id = env_id
        self.render_mode = render_mode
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
    ) -> tuple[dict[str, np.ndarray], dict[str, float]]:
        """Begin an episode. `options={"scenario": scenario}` plays that one, in this episode only."""
        self.begin(seed, options)
        return network_observation(self._episode), self.info(handovers=0)

    def step(self, action: ArrayLike) -> tuple[dict[str, np.ndarray], float, bool, bool, dict[str, float]]:
        """Play one slot. Return the observation, the reward, `terminated`, `truncated` and `info`."""
        outcome = self.advance(action)
        info = self.info(handovers=int(np.count_nonzero(outcome.handovers)))
        truncated = False
        return network_observation(self._episode), outcome.reward, self.ended, truncated, info

    def begin(self, seed: int | None, options: Mapping[str, object] | None) -> None:
        """Begin an episode as `reset` does, but compute no observation."""
        options = known_options(options, ("scenario",))
        source: Source | Sources = self._sources
        if "scenario" in options:
            source = self._sources.checked_choice(options["scenario"])
        super().reset(seed=seed)
        scenario = checked_draw(source.draw(self.np_random), MobileScenario, self._sources.shape)
        self._episode.start(scenario)
        self._after_change()

    def advance(self, action: ArrayLike) -> SlotOutcome:
        """Play one slot as `step` does, but compute no observation. Return what it earned, and keep it as `outcome`."""
        self._episode.require_started()
        stations = self._checked_choices(action, self.n_stations, subject="an action", noun="station")
        self.outcome = self._episode.step(stations)
        self._after_change()
        return self.outcome

    def get_state(self) -> SavedState[_Saved]:
        """Return the episode as it is now, for `set_state`."""
        return SavedState(self._kind, (self._episode.copy(), getattr(self, "outcome", None)))

    def set_state(self, state: SavedState[_Saved]) -> dict[str, np.ndarray]:
        """Go on from a state of this or a like environment, and return its observation."""
        episode, outcome = content_of(state, self._kind)
        self._go_on_from(episode.copy(), outcome)
        return network_observation(self._episode)

    def sample_future(self, seed: int) -> "MobileEnv":
        """Return a new environment at the same slot of the same past, whose later slots are guesses."""
        scenario = with_later_slots(self.scenario, self._episode.slot, future_stream(seed))
        future = MobileEnv(env_id=self.env_id, scenario=scenario, scheme=self.scheme)
        future._go_on_from(self._episode.copy(scenario), getattr(self, "outcome", None))
        return future

    @property
    def _kind(self) -> Kind:
        return {"id": self.env_id, "scheme": self.scheme, "size": (self.n_devices, self.n_stations)}

    def _go_on_from(self, episode: MobileEpisode, outcome: SlotOutcome | None) -> None:
        self._episode = episode
        vars(self).pop("outcome", None)
        if outcome is not None:
            self.outcome = outcome
        self._after_change()

    def _after_change(self) -> None:
        """Forget the devices' options, which were those of another slot, and show the new slot to a human."""
        self._known_option_stations: np.ndarray | None = None
        if self.render_mode == "human":
            self.render()

    def _checked_choices(self, choices: ArrayLike, limit: int, *, subject: str, noun: str) -> np.ndarray:
        """Return an integer below `limit` for each device, or refuse the choices in the words given.

        An absent device may keep the -1 that `association` gives it.
        """
        try:
            array = np.asarray(choices)
        except ValueError:  # a ragged list, which is refused below
            array = np.empty(0)
        is_integer_per_device = array.shape == (self.n_devices,) and array.dtype.kind in "iu"
        if is_integer_per_device:
            is_in_range = (array >= 0) & (array < limit)
            stays_absent = (array == ABSENT) & ~self._episode.present
            if (is_in_range | stays_absent).all():
                return array.astype(np.int64)
        wanted = f"{self.n_devices} integers from 0 to {limit - 1}, each device's {noun}"
        raise AscError(f"{subject} must be {wanted}, not {brief(choices)}")

    def info(self, handovers: int) -> dict[str, float]:
        """Return the `info` of a step with this many handovers."""
        return {"total_utility": self._episode.total_utility, "handovers": handovers}

    @property
    def ended(self) -> bool:
        """Whether no slot is left to play."""
        return self._episode.remaining == 0

    def action_masks(self) -> np.ndarray:
        """Return True for each device and station, in one row. sb3-contrib looks for this method."""
        return np.ones(self.n_devices * self.n_stations, np.bool_)

    def network_observation(self) -> dict[str, np.ndarray]:
        """Return what the whole network's agent sees now."""
        self._episode.require_started()
        return network_observation(self._episode)

    def device_observations(self) -> np.ndarray:
        """Return what each device sees as an agent of its own, with a row per device."""
        return device_observations(self._episode, self._option_stations())

    def stations_for(self, choices: ArrayLike) -> np.ndarray:
        """Return the action for the whole network in which each device takes its own choice, from 0 to 3."""
        stations = self._option_stations()
        options = self._checked_choices(choices, OPTIONS, subject="the devices' actions", noun="option")
        return stations[np.arange(self.n_devices), options]

    def _option_stations(self) -> np.ndarray:
        """Return the station that each of a device's actions names. It is computed once in a slot."""
        self._episode.require_started()
        if self._known_option_stations is None:
            self._known_option_stations = option_stations(self._episode)
        return self._known_option_stations

    @property
    def scenario(self) -> MobileScenario:
        """The whole episode, later slots included."""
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
        """This slot's utility table, shape (N, M, K + 1)."""
        return self.arrived.table

    @property
    def gains(self) -> np.ndarray:
        """Station m's value with device n minus its value without, shape (N, M)."""
        return self.arrived.gains

    def solution(self, allocation: str = "exact") -> MobileSolution:
        """Return the plan for the slots played so far."""
        if allocation != "exact":
            raise AscError(f"{self.env_id} shares RBs exactly, not by the {allocation!r} rule")
        return self._episode.solution()

    def render(self) -> np.ndarray | str | None:
        """Show the slot played last, or before the first step, slot 0 as it stands."""
        if self.render_mode is None:
            return None
        return self._viewer.render(self._episode.shown())

    def close(self) -> None:
        self._viewer.close()

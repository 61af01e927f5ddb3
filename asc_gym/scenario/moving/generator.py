"""Seeded random episodes of moving devices. The order of the draws is part of the benchmark."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.scenario.channels.channel import Channel, Luck
from asc_gym.scenario.channels.dynamics import Dynamics
from asc_gym.scenario.channels.urban import Urban
from asc_gym.scenario.generating.options import ScenarioOptions
from asc_gym.scenario.generating.splits import TEST, split_of
from asc_gym.scenario.generator import ScenarioGenerator, make_generator, seeded
from asc_gym.scenario.limits import check_episode_size
from asc_gym.scenario.model import Scenario, area_of
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.moving.trace import Trace, Window
from asc_gym.scenario.moving.walks import draw_walks
from asc_gym.scenario.parameters import DEFAULT_DECORRELATION_M, MobileParameters

HANDOVER_COSTS = {"concave": 0.5, "general": 3.0, "threshold": 0.5}
_SEED_LIMIT = 2**63


@dataclass(frozen=True, eq=False)
class MobileScenarioGenerator(MobileParameters, ScenarioGenerator):
    """A distribution over episodes. Without a `trace`, slot 0 is what `ScenarioGenerator` draws from the same seed.

    A trace, as `load_trace` returns, replaces the devices' positions and movement. Each episode is a window of it, in
    which up to `n_devices` of its devices play. The seeds 0 to 999 play its last third, validation seeds its second,
    and every other episode its first.
    """

    trace: Trace | None = None

    def __post_init__(self) -> None:
        if self.channel_gain is not None:
            raise AscError(
                "a fixed gain matrix cannot follow devices that move: "
                "the mobile task models each slot's gains from the positions"
            )
        super().__post_init__()
        check_episode_size(self.n_slots, *self.shape)
        if self.handover_cost is None and callable(self.utility):
            raise AscError("with your own utility function, give handover_cost in its units")
        if self.trace is not None:
            self._check_trace(self.trace)

    def _check_trace(self, trace: Trace) -> None:
        """Refuse a trace that does not fit the other options, and the options that it leaves without an effect."""
        if not isinstance(trace, Trace):
            raise AscError(f"trace must be what load_trace returns, not {brief(trace)}")
        if self.layout is None or self.layout.side_m != trace.side_m or self.layout.frame != trace.frame:
            raise AscError("a trace needs the layout that load_trace was given")
        if self.layout.devices:
            raise AscError("the layout's devices would have no effect, because the trace gives the devices")
        for name in ("speeds_kmh", "hotspots"):
            if getattr(self, name) != getattr(MobileParameters, name):
                raise AscError(f"{name} would have no effect, because the trace gives the movement")
        trace.require_slots(self.n_slots, self.slot_s)

    @property
    def cost(self) -> float:
        """The cost of a handover: `handover_cost` if that is given, and otherwise the utility's default."""
        if self.handover_cost is None:
            return HANDOVER_COSTS[str(self.utility)]
        return self.handover_cost

    @property
    def tests_on_whole_trace(self) -> bool:
        """Whether the trace's last third is too short for an episode, so that test episodes begin before it."""
        return self.trace is not None and len(self.trace.thirds(self.slot_s)[TEST]) < self.n_slots

    def draw(self, rng: np.random.Generator) -> MobileScenario:  # type: ignore[override]
        """Draw one episode."""
        split = split_of(rng)
        first, shadowing = self.draw_with_shadowing(rng)
        # With a stream for each, the number of slots has no effect on the main stream.
        movement_seed, channel_seed = rng.integers(_SEED_LIMIT, size=2)
        x_m, y_m, present = self._draw_movement(first, np.random.default_rng(movement_seed), split)
        dynamics = self._dynamics_of(first.channel)
        channel_rng = np.random.default_rng(channel_seed)
        gains = dynamics.gains_along(x_m, y_m, present, first.stations, Luck(shadowing), channel_rng)
        return MobileScenario(
            first=first,
            x_m=x_m,
            y_m=y_m,
            present=present,
            channel_gain=gains,
            slot_s=self.slot_s,
            handover_cost=self.cost,
            dynamics=dynamics,
        )

    def _draw_movement(self, first: Scenario, rng: np.random.Generator, split: str) -> Window:
        area = area_of(first)
        if self.trace is None:
            return draw_walks(self, first.devices, area, rng)
        holds = None if area.is_whole_square else area.holds
        return self.trace.window(rng, split, self.n_slots, self.slot_s, first.n_devices, holds)

    def _dynamics_of(self, channel: Channel) -> Dynamics:
        decorrelation_m = self.decorrelation_m
        if decorrelation_m is None and not isinstance(channel.path_loss, Urban):  # the standard has its own
            decorrelation_m = DEFAULT_DECORRELATION_M
        carrier_hz = self.carrier_hz if self.fading == "jakes" else None
        return Dynamics(channel, decorrelation_m, self.turning_rad, carrier_hz)

    def _idle_options(self) -> dict[str, str]:
        idle = super()._idle_options()
        if self.fading == "jakes":
            idle.pop("carrier_hz", None)
        return idle


class MobileOptions(ScenarioOptions, total=False):
    """The fields of `MobileScenarioGenerator`, repeated so that a type checker can check `generate_mobile_scenario`."""

    n_slots: int
    slot_s: float
    handover_cost: float | None
    speeds_kmh: float | tuple[float, ...]
    turning_rad: float
    decorrelation_m: float | None
    trace: Trace | None


def generate_mobile_scenario(seed: int = 0, **options: Unpack[MobileOptions]) -> MobileScenario:
    """Return the episode that ASC-Mobile-v0 plays from this seed.

    `options` are the fields of `MobileScenarioGenerator`.
    """
    generator = make_generator(options, other_options=(), kind=MobileScenarioGenerator)
    return generator.draw(seeded(seed))

"""Seeded random episodes of moving devices. The order of the draws is part of the benchmark."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.scenario.channels.channel import Luck
from asc_gym.scenario.channels.dynamics import Dynamics
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.channels.urban import Urban
from asc_gym.scenario.generator import ScenarioGenerator, make_generator, seeded
from asc_gym.scenario.limits import check_episode_size
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.moving.trace import Trace
from asc_gym.scenario.moving.walks import walks
from asc_gym.scenario.parameters import MobileParameters, Usual

HANDOVER_COSTS = {"concave": 0.5, "general": 3.0, "threshold": 0.5}


@dataclass(frozen=True, eq=False)
class MobileScenarioGenerator(MobileParameters, ScenarioGenerator):
    """A distribution over episodes. Without a `trace`, slot 0 is what `ScenarioGenerator` draws from the same seed.

    A trace, as `load_trace` returns, replaces the devices' positions and movement. Each episode is a window of it, in
    which up to `n_devices` of its devices play.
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
        if not isinstance(trace, Trace):
            raise AscError(f"trace must be what load_trace returns, not {brief(trace)}")
        if self.layout is None or (self.layout.side_m, self.layout.frame) != (trace.side_m, trace.frame):
            raise AscError("a trace needs the layout that load_trace was given")
        if self.layout.devices:
            raise AscError("the layout's devices would have no effect, because the trace gives the devices")
        for name in ("speeds_kmh", "hotspots"):
            if getattr(self, name) != getattr(MobileParameters, name):
                raise AscError(f"{name} would have no effect, because the trace gives the movement")
        trace.require_slots(self.n_slots, self.slot_s)

    @property
    def cost(self) -> float:
        """Of a handover, whether it is given or the utility's default."""
        return HANDOVER_COSTS[str(self.utility)] if self.handover_cost is None else self.handover_cost

    def draw(self, rng: np.random.Generator) -> MobileScenario:  # type: ignore[override]
        first, shadowing = self.draw_with_shadowing(rng)
        moving, changing = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=2))
        if self.trace is None:
            window = walks(self, first.devices, moving)
        else:
            reaches = self.channel.reaches if isinstance(self.channel, RadioMap) else None
            window = self.trace.window(moving, self.n_slots, self.slot_s, first.n_devices, reaches)
        own_law = isinstance(self.decorrelation_m, Usual) and isinstance(first.channel.path_loss, Urban)
        dynamics = Dynamics(first.channel, None if own_law else self.decorrelation_m, self.turning_rad)
        gains = dynamics.gains_along(*window, first.stations, Luck(shadowing), changing)
        return MobileScenario(first, *window, gains, self.slot_s, self.cost, dynamics)


def generate_mobile_scenario(seed: int = 0, **options: Any) -> MobileScenario:
    """The episode that ASC-Mobile-v0 plays from this seed. `options` are the fields of `MobileScenarioGenerator`."""
    return make_generator(options, kind=MobileScenarioGenerator).draw(seeded(seed))

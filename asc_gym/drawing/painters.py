"""The `Painter` of each kind of plan. Each imports Matplotlib only to draw."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from asc_gym.drawing.text import interference_text, mobile_text, static_text, with_interference
from asc_gym.oracles.interference.solution import InterferenceSolution, MobileInterferenceSolution
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class StaticPainter:
    hides_later_devices: bool

    def as_text(self, plan: Solution) -> str:
        return static_text(plan)

    def draw(self, figure: "Figure", plan: Solution) -> None:
        from asc_gym.drawing.map import draw_map

        draw_map(figure, plan, self.hides_later_devices)


class MobilePainter:
    def as_text(self, plan: MobileSolution) -> str:
        return mobile_text(plan)

    def draw(self, figure: "Figure", plan: MobileSolution) -> None:
        from asc_gym.drawing.episode import draw_episode

        draw_episode(figure, plan)


class InterferencePainter:
    def as_text(self, plan: InterferenceSolution) -> str:
        return interference_text(plan)

    def draw(self, figure: "Figure", plan: InterferenceSolution) -> None:
        from asc_gym.drawing.interference import draw_interference

        draw_interference(figure, plan)


class MobileInterferencePainter:
    def as_text(self, plan: MobileInterferenceSolution) -> str:
        return with_interference(mobile_text(plan), plan.at(len(plan.association) - 1))

    def draw(self, figure: "Figure", plan: MobileInterferenceSolution) -> None:
        from asc_gym.drawing.interference import draw_moving_interference

        draw_moving_interference(figure, plan)

"""The lineup of each environment id. Outside its lineup, nothing in this package tells tasks apart."""

from typing import TYPE_CHECKING, Literal

from asc_agents.lineups.interference import COMPACT_INTERFERENCE, INTERFERENCE
from asc_agents.lineups.lineup import Lineup
from asc_agents.lineups.mobile import MOBILE
from asc_agents.lineups.mobile_interference import MOBILE_INTERFERENCE
from asc_agents.lineups.static import OFFLINE, ONLINE, compact_view
from asc_gym.errors import AscError
from asc_gym.tasks import TASKS, task_of

LINEUPS = {
    "ASC-v0": OFFLINE,
    "ASC-Online-v0": ONLINE,
    "ASC-Compact-v0": compact_view(OFFLINE, ppo_discount=0.95),
    "ASC-Online-Compact-v0": compact_view(ONLINE, ppo_discount=0.5),
    "ASC-Mobile-v0": MOBILE,
    "ASC-Packing-v0": compact_view(OFFLINE, ppo_discount=0.5),
    "ASC-Online-Packing-v0": compact_view(ONLINE, ppo_discount=0.5),
    "ASC-Interference-v1": INTERFERENCE,
    "ASC-Interference-Compact-v1": COMPACT_INTERFERENCE,
    "ASC-Mobile-Interference-v0": MOBILE_INTERFERENCE,
}

if TYPE_CHECKING:
    EnvId = str
else:
    EnvId = Literal[tuple(TASKS)]  # the commands list these as choices


def lineup_of(env_id: str) -> Lineup:
    task_of(env_id)  # refuses whatever is not an id
    if env_id not in LINEUPS:
        raise AscError(f"{env_id} has no lineup; add one to LINEUPS in asc_agents/lineups/table.py")
    return LINEUPS[env_id]

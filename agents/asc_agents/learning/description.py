"""An agent's `agent.json`, which says what network its weights belong to and what that network observes."""

from collections.abc import Mapping
from pathlib import Path
from typing import NotRequired, TypedDict, cast

from asc_agents.learning.files import DESCRIPTION_FILE
from asc_agents.lineups.table import lineup_of
from asc_gym.errors import AscError, require_known
from asc_gym.support.documents import read_document, validated
from asc_gym.support.storage import located
from asc_gym.tasks import present_id, task_of

FORMAT = 1
_MAX_DESCRIPTION_BYTES = 2**20


class Description(TypedDict):
    """The content of agent.json. It never changes during a run, so replacing the weights alone is atomic."""

    format: int
    env: str
    network: str
    """A key of `networks.scoring.NETWORKS`."""
    sizes: dict[str, int]
    """The arguments that build the network."""
    shape: NotRequired[list[int]]
    """The numbers of devices and stations, if the agent plays only those."""
    algo: NotRequired[str]
    observation: dict[str, list[str]]
    """The names of the features in each part of the observation."""


def describe(
    env_id: str, network: str, sizes: Mapping[str, int], *, algo: str, shape: tuple[int, int] | None = None
) -> Description:
    """Return the description of a new agent. `shape` is for one that plays a single size."""
    # An agent's digest depends on the order of these entries.
    entries: dict[str, object] = {"format": FORMAT, "env": env_id, "network": network, "sizes": dict(sizes)}
    if shape is not None:
        entries["shape"] = list(shape)
    entries["algo"] = algo
    entries["observation"] = _observed_features(env_id)
    return cast(Description, entries)


def read_description(folder: Path) -> Description:
    """Return the description of the agent in a folder, if this release can play that agent."""
    path = folder / DESCRIPTION_FILE
    with located(path):
        document = read_document(path, _MAX_DESCRIPTION_BYTES, "an agent's description", FORMAT)
        return _checked(validated(document, Description))


def _observed_features(env_id: str) -> dict[str, list[str]]:
    """Return the names of the features that an agent sees. It plays the per-device view of a task that has one."""
    task = task_of(env_id)
    view = task.per_device or task
    return {key: list(part.features) for key, part in view.parts.items()}


def _checked(document: Description) -> Description:
    """Return a description with its present id, if the agent fits that task."""
    env_id = present_id(document["env"])
    lineup = lineup_of(env_id)  # refuses whatever is not an id
    require_known("network", document["network"], lineup.networks)
    if document["observation"] != _observed_features(env_id):
        raise AscError(f"the agent was trained on another observation than that of {env_id}")

    shape = document.get("shape")
    plays_one_size = document["network"] == "mlp" and not lineup.mlp_plays_any_size
    is_pair = len(shape or ()) == 2
    if (shape is not None or plays_one_size) and not is_pair:
        raise AscError("shape must list the numbers of devices and stations")
    return document | {"env": env_id}

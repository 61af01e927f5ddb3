"""A trained network as a policy, and its files: `agent.json` beside safetensors weights. Nothing is unpickled."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import nn

from asc_agents.learning.files import DESCRIPTION_FILE
from asc_agents.learning.independent_moves import FROM_LINKS, independent_moves
from asc_agents.learning.networks.scoring import NETWORKS, Scoring
from asc_agents.learning.networks.worth import Outlook, worth_of_links
from asc_agents.lineups.table import lineup_of
from asc_agents.policies.heuristics.handover import handover_costs, improved
from asc_agents.policies.interface import Policy, naming_env
from asc_agents.support.fingerprint import digest
from asc_agents.support.seeds import global_generators_kept
from asc_gym.envs import Observation
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import Domain, checked_number
from asc_gym.support.documents import parse_json, read_document
from asc_gym.support.storage import located, write_atomically
from asc_gym.tasks import task_of

FORMAT = 1
CAUTION = 0.88
"""The share of a handover's cost that a device counts: its move also frees others to make better ones."""
_TRUST = 0.95  # in a forecast: below 1, a device that gains nothing yet puts its move off
_SAMPLING_NOISE = 0.03  # of a handover's cost
_MAX_DESCRIPTION_BYTES, _MAX_WEIGHT_BYTES = 2**20, 2**32


class Agent(Policy):
    """Takes the valid action of highest score, or with `sample`, draws one from the scores' softmax."""

    def __init__(
        self, description: dict[str, Any], network: nn.Module, sample: bool = False, folder: Path | None = None
    ) -> None:
        self.description, self.network, self.sample, self.folder = description, network, sample, folder

    def sampling(self) -> "Agent":
        return type(self)(self.description, self.network, sample=True)

    def digest(self) -> str:
        return digest((tensor.cpu().numpy() for tensor in self.network.state_dict().values()), exact=True) + repr(
            self.description
        )

    def require_fit(self, env_id: str, shape: tuple[int, int] | None = None) -> None:
        if env_id != (own_id := self.description["env"]):
            raise AscError(f"the agent was trained on the observation of {own_id}, not {env_id}; {naming_env(own_id)}")
        own_shape = self.description.get("shape")
        if shape and own_shape and list(shape) != own_shape:
            raise AscError(
                f"the agent's MLP plays only {own_shape[0]} devices and {own_shape[1]} stations, "
                f"not {shape[0]} and {shape[1]}"
            )

    def reset(self) -> None:
        self.require_fit(self.env.env_id, (self.env.n_devices, self.env.n_stations))
        own, offered = self.description["sizes"].get("actions"), len(self.env.action_masks())
        if own not in (None, offered):
            raise AscError(f"the agent's MLP chooses among {own} actions, not {offered}")
        self._scoring = Scoring(self.network, 1, self.env.n_stations)
        self._trained_with_mask = "observe_mask" in task_of(self.env.env_id).options
        large = "candidates" in self.description["sizes"] and offered >= FROM_LINKS
        self._moves: list[tuple[int, int]] | None = [] if large and not (self.sample or self.score_every_step) else None

    def act(self, observation: Observation) -> Any:
        if self._moves is not None:
            return self._next_move(self._moves, observation)
        scores = self._scores(observation)
        return int((scores + self.rng.gumbel(size=len(scores)) if self.sample else scores).argmax())

    def _next_move(self, moves: list[tuple[int, int]], observation: Observation) -> int:
        """`moves` begins with the last action. If the caller took another, the rest no longer holds."""
        association = self.env.association
        if len(moves) > 1 and association[moves[0][0]] == moves[0][1] and association[moves[1][0]] < 0:
            del moves[0]
        else:
            moves[:] = independent_moves(self._scores(observation).reshape(len(association), -1))
        return self.env.action_for(*moves[0])

    def _scores(self, observation: Observation) -> np.ndarray:
        masks = self.env.action_masks()[None]
        if isinstance(observation, Mapping):
            batch: Any = {key: array[None] for key, array in observation.items()}
            if self._trained_with_mask:
                batch.setdefault("action_mask", masks)
        else:
            batch = observation[None]
        return self._scoring(batch, masks)[0]


class DeviceAgent(Agent):
    """One network that plays every device."""

    env: Any

    def reset(self) -> None:
        self.require_fit(self.env.env_id)
        self._scoring = Scoring(self.network, self.env.n_devices, self.env.n_stations)

    def act(self, observation: Observation) -> np.ndarray:
        scores = self._scoring(self.env.device_observations(), np.True_)
        noise = self.rng.gumbel(size=scores.shape) if self.sample else 0
        return self.env.stations_for((scores + noise).argmax(axis=1))


class WorthAgent(DeviceAgent):
    """Its network says what each link is worth after this slot. Devices then move in turn, at their exact gains."""

    def reset(self) -> None:
        super().reset()
        self._outlook = Outlook(self.env)

    def act(self, observation: Observation) -> np.ndarray:
        return self.decide()[0].association

    def decide(self) -> tuple[Any, np.ndarray, dict[str, np.ndarray]]:
        """The slot after the moves, each link's later worth, and what the network saw. Call it once in each slot."""
        seen = self._outlook(now := self.env.arrived)
        scores = self._scoring({name: part[None] for name, part in seen.items()}, np.True_)[0]
        noise = _SAMPLING_NOISE * self.rng.gumbel(size=scores.shape) if self.sample else 0
        later = CAUTION * now.handover_cost * worth_of_links(scores + noise, seen["options"], self.env.n_stations)
        return improved(now, _TRUST * later - CAUTION * handover_costs(now), self.rng), later, seen


def agent_for(description: dict[str, Any], network: nn.Module, folder: Path | None = None) -> Agent:
    kind = DeviceAgent if task_of(description["env"]).per_device else Agent
    return (WorthAgent if description["network"] == "worth" else kind)(description, network, folder=folder)


def describe(env_id: str, network: str, sizes: Mapping[str, int], **more: Any) -> dict[str, Any]:
    """The content of agent.json. It never changes during a run, so replacing the weights alone is atomic."""
    task = task_of(env_id)
    observation = {key: list(part.features) for key, part in (task.per_device or task).parts.items()}
    return {
        "format": FORMAT,
        "env": env_id,
        "network": network,
        "sizes": dict(sizes),
        **more,
        "observation": observation,
    }


def read_description(folder: Path) -> dict[str, Any]:
    with located(path := folder / DESCRIPTION_FILE):
        description = read_document(path, _MAX_DESCRIPTION_BYTES, "an agent's description", FORMAT)
        _check_description(description)
    return description


def load_agent(weights_path: Path) -> Agent:
    description = read_description(weights_path.parent)
    weights, _ = read_tensors(weights_path)
    with located(weights_path):
        if not all(tensor.dtype == torch.float32 and tensor.isfinite().all() for tensor in weights.values()):
            raise AscError("the weights are damaged: they are not all finite float32 numbers")
        try:
            with global_generators_kept():  # a new network draws random weights
                network = NETWORKS[description["network"]](**_sizes_within(description["sizes"], weights))
            network.load_state_dict(weights)
        except (RuntimeError, TypeError):
            raise AscError(f"the weights do not fit the network that {DESCRIPTION_FILE} describes") from None
    return agent_for(description, network.eval(), weights_path.parent)


def _check_description(description: Any) -> None:
    lineup = lineup_of(description.get("env"))
    require_known("network", description.get("network"), lineup.networks)
    if description.get("observation") != describe(description["env"], "", {})["observation"]:
        raise AscError(f"the agent was trained on another observation than that of {description['env']}")
    if not isinstance(description.get("sizes"), dict):
        raise AscError("sizes must be an object")
    shape = description.get("shape")
    one_size = description["network"] == "mlp" and not lineup.mlp_plays_any_size
    if (shape is not None or one_size) and not (isinstance(shape, list) and len(shape) == 2):
        raise AscError("shape must list the numbers of devices and stations")


def _sizes_within(sizes: dict[str, Any], weights: dict[str, torch.Tensor]) -> dict[str, int]:
    """A description cannot make the network much larger than its weights file."""
    longest = max((length for tensor in weights.values() for length in tensor.shape), default=0)
    limits = {"relu": Domain(0, 1, True), "rounds": Domain(1, len(weights), True), "candidates": Domain(1, 1000, True)}
    limits["depth"] = limits["rounds"]
    limits["width"] = Domain(1, min(longest, 4096), True)
    return {
        name: checked_number(name, size, limits.get(name, Domain(1, longest, True))) for name, size in sizes.items()
    }


def write_tensors(path: Path, tensors: Mapping[str, torch.Tensor], notes: dict[str, Any]) -> None:
    copies = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    write_atomically(path, safetensors.torch.save(copies, metadata={"notes": json.dumps(notes)}))


def read_tensors(path: Path) -> tuple[dict[str, torch.Tensor], dict[str, Any]]:
    with located(path):
        try:
            if path.stat().st_size > _MAX_WEIGHT_BYTES:
                raise AscError(f"the file is larger than the limit of {_MAX_WEIGHT_BYTES // 2**30} GiB")
            with safetensors.safe_open(path, framework="pt") as file:
                tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
                return tensors, parse_json((file.metadata() or {}).get("notes", "{}"))
        except OSError as error:
            raise AscError(f"cannot read the file: {error.strerror or error}") from None
        except (safetensors.SafetensorError, RuntimeError) as error:
            raise AscError(f"the weights are truncated or damaged ({error})") from None

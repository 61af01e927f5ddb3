"""A trained network as a policy, and its safetensors weights, which lie beside `agent.json`. Nothing is unpickled."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from asc_agents.learning.description import Description, read_description
from asc_agents.learning.files import DESCRIPTION_FILE
from asc_agents.learning.independent_moves import FROM_LINKS, independent_moves
from asc_agents.learning.networks.scoring import NETWORKS, Scoring
from asc_agents.learning.networks.worth import Outlook, worth_of_links
from asc_agents.policies.batches import SideBySide, as_batch
from asc_agents.policies.heuristics.handover import handover_costs, improved
from asc_agents.policies.interface import Action, AnyPolicy, Policy, naming_env, with_settings_of
from asc_agents.support.seeds import global_generators_kept
from asc_gym.envs import MobileEnv, Observation, OwnStateEnv
from asc_gym.errors import AscError
from asc_gym.oracles import SlotState
from asc_gym.scenario import Domain, checked_number
from asc_gym.support.documents import parse_json
from asc_gym.support.storage import located, write_atomically
from asc_gym.tasks import task_of

CAUTION = 0.88
"""The share of a handover's cost that a device counts: its move also frees others to make better ones."""
_TRUST = 0.95  # in a forecast: below 1, a device that gains nothing yet puts its move off
_SAMPLING_NOISE = 0.03  # of a handover's cost

_GIB = 2**30
_MAX_WEIGHT_BYTES = 4 * _GIB
_MAX_WIDTH = 4096
_MAX_CANDIDATES = 1000


class Agent(AnyPolicy):
    """Takes the valid action of highest score, or with `sample`, draws one from the scores' softmax."""

    def __init__(
        self, description: Description, network: nn.Module, sample: bool = False, folder: Path | None = None
    ) -> None:
        self.description = description
        self.network = network
        self.sample = sample
        self.folder = folder

    def sampling(self) -> AnyPolicy:
        """Return an agent with the same network that draws its actions."""
        return with_settings_of(self, type(self)(self.description, self.network, sample=True))

    def require_fit(self, env_id: str, shape: tuple[int, int] | None = None) -> None:
        """Refuse an environment, or a number of devices and stations, that the agent cannot play."""
        own_id = self.description["env"]
        if env_id != own_id:
            advice = naming_env(own_id, env_id)
            raise AscError(f"the agent was trained on the observation of {own_id}, not {env_id}; {advice}")
        own_shape = self.description.get("shape")
        if shape and own_shape and list(shape) != own_shape:
            own_devices, own_stations = own_shape
            n_devices, n_stations = shape
            raise AscError(
                f"the agent's MLP plays only {own_devices} devices and {own_stations} stations, "
                f"not {n_devices} and {n_stations}"
            )

    def reset(self) -> None:
        env = self.env
        self.require_fit(env.env_id, (env.n_devices, env.n_stations))
        sizes = self.description["sizes"]
        n_actions = len(env.action_masks())
        own_actions = sizes.get("actions")
        if own_actions is not None and own_actions != n_actions:
            raise AscError(
                f"the agent's MLP chooses among {own_actions} actions, not {n_actions}; "
                "it needs as many candidates or power_levels_db as in its training"
            )

        self._scoring = Scoring(self.network, batch=1, n_stations=env.n_stations)
        self._trained_with_mask = "observe_mask" in task_of(env.env_id).options
        scores_every_link = "candidates" in sizes
        is_large = n_actions >= FROM_LINKS
        self._plans_moves = scores_every_link and is_large and not (self.sample or self.score_every_step)
        self._moves: list[tuple[int, int]] = []  # (device, station), beginning with the last action

    def act(self, observation: Observation) -> Action:
        if self._plans_moves:
            return self._next_planned_move(observation)
        scores = self._scores(observation)
        if self.sample:  # the largest score plus Gumbel noise is a draw from the softmax
            scores = scores + self.rng.gumbel(size=len(scores))
        return int(scores.argmax())

    def for_batches(self, n_links: int) -> AnyPolicy | None:
        """Return a policy that makes the same moves in many scenarios of this size at once, if there is one."""
        acts_on_each_scoring = not self.sample and n_links < FROM_LINKS
        return self.in_batches() if acts_on_each_scoring and self.description["network"] != "mlp" else None

    def in_batches(self) -> AnyPolicy | None:
        """Return a policy that takes the network's best action in many scenarios at once, if there is one."""
        return with_settings_of(self, _AgentInBatches(self.network))

    def _next_planned_move(self, observation: Observation) -> int:
        """Return the next move of the last scoring, or score again if none is left or the caller took another."""
        association = self.env.association
        plan_holds = False
        if len(self._moves) > 1:
            last_device, last_station = self._moves[0]
            next_device, _ = self._moves[1]
            plan_holds = association[last_device] == last_station and association[next_device] < 0
        if plan_holds:
            del self._moves[0]
        else:
            self._moves = independent_moves(self._scores(observation).reshape(len(association), -1))
        device, station = self._moves[0]
        return self.env.action_for(device, station)

    def _scores(self, observation: Observation) -> np.ndarray:
        """Return each action's score, which is minus infinity for an invalid one. The network sees a batch of one."""
        masks = self.env.action_masks()[None]
        batch = as_batch(observation)
        if self._trained_with_mask and isinstance(batch, dict):
            batch.setdefault("action_mask", masks)
        return self._scoring(batch, masks)[0]


class _AgentInBatches(Policy[SideBySide]):
    """Takes the valid action of highest score in each of several episodes."""

    def __init__(self, network: nn.Module) -> None:
        self._network = network

    def reset(self) -> None:
        self._scoring = Scoring(self._network, self.env.size, self.env.n_stations)

    def act(self, observation: Observation) -> np.ndarray:
        return self._scoring(observation, self.env.action_masks()).argmax(axis=1)


class DeviceAgent(Agent):
    """One network that plays every device, each from its own observation."""

    env: OwnStateEnv
    is_local = True

    def in_batches(self) -> None:
        return None

    def reset(self) -> None:
        self.require_fit(self.env.env_id)
        self.env.per_device.require_fit(self.env.space_options)
        self._scoring = Scoring(self.network, batch=self.env.n_devices, n_stations=self.env.n_stations)

    def act(self, observation: Observation) -> np.ndarray:
        scores = self._scoring(self.env.per_device.observations(), masks=np.True_)
        if self.sample:
            scores = scores + self.rng.gumbel(size=scores.shape)
        return self.env.per_device.joint_action(scores.argmax(axis=1))


class WorthAgent(DeviceAgent):
    """Its network says what each link is worth after this slot. Devices then move in turn, at their exact gains."""

    env: MobileEnv

    def reset(self) -> None:
        super().reset()
        self._outlook = Outlook(self.env)

    def act(self, observation: Observation) -> np.ndarray:
        state, _, _ = self.decide()
        return state.association

    def decide(self) -> tuple[SlotState, np.ndarray, dict[str, np.ndarray]]:
        """Return the slot after the moves, each link's later worth, and the network's inputs. Call it once a slot."""
        now = self.env.arrived
        inputs = self._outlook(now)
        batch = {name: part[None] for name, part in inputs.items()}
        scores = self._scoring(batch, masks=np.True_)[0]
        noise = _SAMPLING_NOISE * self.rng.gumbel(size=scores.shape) if self.sample else 0

        # The scores are in handover costs, as a device counts them.
        link_scores = worth_of_links(scores + noise, inputs["options"], self.env.n_stations)
        later_worth = CAUTION * now.handover_cost * link_scores
        bonus = _TRUST * later_worth - CAUTION * handover_costs(now)
        return improved(now, bonus, self.rng), later_worth, inputs


def agent_for(description: Description, network: nn.Module, folder: Path | None = None) -> Agent:
    """Return the kind of agent that plays this network."""
    if description["network"] == "worth":
        return WorthAgent(description, network, folder=folder)
    if task_of(description["env"]).per_device:
        return DeviceAgent(description, network, folder=folder)
    return Agent(description, network, folder=folder)


def load_agent(weights_path: Path) -> Agent:
    """Return the agent that a weights file and the `agent.json` beside it hold."""
    folder = weights_path.parent
    description = read_description(folder)
    weights, _ = read_tensors(weights_path)
    with located(weights_path):
        if not all(tensor.dtype == torch.float32 and tensor.isfinite().all() for tensor in weights.values()):
            raise AscError("the weights are damaged: they are not all finite float32 numbers")
        try:
            sizes = _checked_sizes(description["sizes"], weights)
            with global_generators_kept():  # a new network draws random weights
                network = NETWORKS[description["network"]](**sizes)
            network.load_state_dict(weights)
        except (RuntimeError, TypeError):
            raise AscError(f"the weights do not fit the network that {DESCRIPTION_FILE} describes") from None
    return agent_for(description, network.eval(), folder)


def _checked_sizes(sizes: Mapping[str, object], weights: dict[str, Tensor]) -> dict[str, int]:
    """Return a description's sizes, unless they would make the network much larger than its weights file."""
    longest_axis = max((length for tensor in weights.values() for length in tensor.shape), default=0)
    layer_counts = Domain(1, len(weights), whole=True)
    domains = {
        "relu": Domain(0, 1, whole=True),
        "rounds": layer_counts,
        "depth": layer_counts,
        "candidates": Domain(1, _MAX_CANDIDATES, whole=True),
        "width": Domain(1, min(longest_axis, _MAX_WIDTH), whole=True),
    }
    any_other = Domain(1, longest_axis, whole=True)
    return {name: checked_number(name, size, domains.get(name, any_other)) for name, size in sizes.items()}


def write_tensors(path: Path, tensors: Mapping[str, Tensor], notes: Mapping[str, object]) -> None:
    """Write a safetensors file, whole or not at all, with `notes` as JSON in its header."""
    # safetensors refuses tensors that share memory.
    copies = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    write_atomically(path, safetensors.torch.save(copies, metadata={"notes": json.dumps(notes)}))


def read_tensors(path: Path) -> tuple[dict[str, Tensor], object]:
    """Return the tensors of a safetensors file, and its notes, which are unchecked JSON."""
    with located(path):
        try:
            if path.stat().st_size > _MAX_WEIGHT_BYTES:
                raise AscError(f"the file is larger than the limit of {_MAX_WEIGHT_BYTES // _GIB} GiB")
            with safetensors.safe_open(path, framework="pt") as file:
                tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
                metadata = file.metadata() or {}
                return tensors, parse_json(metadata.get("notes", "{}").encode())
        except OSError as error:
            raise AscError(f"cannot read the file: {error.strerror or error}") from None
        except (safetensors.SafetensorError, RuntimeError) as error:
            raise AscError(f"the weights are truncated or damaged ({error})") from None

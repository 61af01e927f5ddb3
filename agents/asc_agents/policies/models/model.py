"""A user's own models and functions as a policy."""

import copy
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeGuard, cast

import gymnasium as gym
import numpy as np

from asc_agents.policies.batches import Batch, BatchOfOne, SideBySide
from asc_agents.policies.interface import AnyPolicy, Core, Policy, checked_policy, core_of
from asc_agents.policies.models.device_views import BehindParallelWrapper, DevicesInBatch
from asc_agents.policies.models.each_device import EachDevice, devices_of
from asc_agents.policies.models.env_wrappers import behind_env_wrappers, require_env_wrappers, without_unused_mask
from asc_agents.policies.models.member import ONE_AT_A_TIME, Member, is_integer, require_function
from asc_agents.policies.models.protocols import EnvWrapper, Habits, ParallelWrapper, UsersModel, VecWrapperOrNormalize
from asc_agents.policies.models.spaces import options_told_by, require_fit
from asc_gym.envs import Observation, PerDeviceEnv
from asc_gym.errors import AscError, brief
from asc_gym.support.storage import located
from asc_gym.tasks import device_view_of, task_of

_Act = Callable[[Any], Any]
"""From an observation to an action, whose types a user's wrappers decide."""


def is_model(item: object) -> TypeGuard[UsersModel]:
    """Return whether this is an object with `predict` or a function, and neither a class nor a `Policy`."""
    if inspect.isclass(item) or isinstance(item, Policy):
        return False
    return hasattr(item, "predict") or callable(item)


def as_policy(item: object, name: str | None = None) -> AnyPolicy:
    """Return a policy as it is, and a model or function as a `Model`. Refuse anything else, calling it `name`."""
    if is_model(item):
        return Model([Member(item, vec_wrapper=None)])
    return checked_policy(item, name)


class Model(AnyPolicy):
    """Plays one member, or a team in which each has its own agents. `make_policy` explains the arguments.

    To play it, take it `as_it_is_now`, and give it the environment that `wrapped` returns.
    """

    _act: _Act

    def __init__(
        self,
        members: list[Member],
        wrapper: EnvWrapper | None = None,
        env_options: Mapping[str, object] | None = None,
        per_device: bool | None = None,
        parallel_wrapper: ParallelWrapper | None = None,
        batched: bool = False,
    ) -> None:
        require_function("wrapper", wrapper)
        require_function("parallel_wrapper", parallel_wrapper)
        if parallel_wrapper is not None and (wrapper or per_device is False):
            raise AscError(
                "parallel_wrapper gives each device its own view, so it excludes wrapper and per_device=False"
            )
        if batched and (wrapper or parallel_wrapper or members[0].vec_wrapper):
            raise AscError("batched takes no wrapper; apply it inside your function, or leave batched out")
        self.members = members
        self.batched = batched
        self._wrapper = wrapper
        self._parallel_wrapper = parallel_wrapper
        self._env_options = dict(env_options or {})
        self._per_device = per_device
        if not self.is_team:
            self.sweep_version = getattr(members[0].model, "sweep_version", None)

    @property
    def is_team(self) -> bool:
        return self.members[0].agents is not None

    @property
    def has_only_vec_wrapper(self) -> bool:
        """Whether it has no option or setting that cannot apply to one agent among others."""
        options = (self._wrapper, self._parallel_wrapper, self._per_device is False, self._env_options, self.batched)
        return not (any(options) or self.is_team or self.scheme or self.allocation != Policy.allocation)

    def __getstate__(self) -> dict[str, object]:
        """Return what a copy or a pickle holds: the members as they are now, and nothing that an episode left."""
        kept = {name: value for name, value in vars(self).items() if name not in ("env", "_act")}
        return kept | {"members": [member.as_it_is_now() for member in self.members]}

    def as_it_is_now(self) -> Self:
        """Return a model for one episode or batch, whose weights and statistics are both those of this moment."""
        return copy.copy(self)

    def env_options(self, env_id: str) -> dict[str, Any]:
        """Return the options that `gym.make` needs for this model, such as its number of candidates."""
        task = task_of(env_id)
        told_by_spaces = options_told_by(self.members[0].spaces, task)
        unknown = [name for name in self._env_options if name not in task.options]
        if unknown and not task.options:
            raise AscError(f"{env_id} takes no env_options; give a network's options to its {task.generator.__name__}")
        if unknown:
            raise AscError(f"env_options can set only {', '.join(task.options)} in {env_id}, not {', '.join(unknown)}")
        return {name: value for name, value in told_by_spaces.items() if name in task.options} | self._env_options

    def wrapped(self, env: gym.Env) -> gym.Env:
        """Return `env` as the model saw it in training. Refuse it if the model's spaces or wrappers do not fit."""
        plays_each_device = self._plays_each_device(core_of(env))
        if self.batched:
            env, self._act = self._in_batches(env, plays_each_device)
        elif plays_each_device:
            env, self._act = self._for_each_device(env)
        else:
            env, self._act = self._for_whole_network(env)
        return env

    def act(self, observation: Observation) -> Any:
        return self._act(observation)

    def is_local_in(self, core: Core) -> bool:
        """Return whether each device's action comes from its own observation. A batch shows a function all at once."""
        sees_all = self.batched and not self.members[0].is_from_sb3
        return self.is_local or (self._plays_each_device(core) and not sees_all)

    def _plays_each_device(self, core: Core) -> bool:
        """Return whether the model plays each device, as its options or else its spaces say."""
        has_device_view = task_of(core.env_id).per_device is not None
        askers = {
            "parallel_wrapper": self._parallel_wrapper,
            "a policy for each agent": self.is_team,
            "per_device": self._per_device,
        }
        for asker in filter(askers.get, askers):
            device_view_of(core.env_id, asker)
            return True
        if not has_device_view or self._per_device is False or self._wrapper:
            return False
        spaces = self.members[0].spaces
        sees_network = isinstance(spaces.observations, gym.spaces.Dict)
        acts_for_network = isinstance(spaces.actions, gym.spaces.MultiDiscrete)
        return not (sees_network or acts_for_network)

    def _for_whole_network(self, env: gym.Env) -> tuple[gym.Env, _Act]:
        (member,) = self.members
        habits = member.habits or Habits()
        core = core_of(env)
        has_wrapper = bool(self._wrapper or member.vec_wrapper)
        env = behind_env_wrappers(without_unused_mask(env, member.spaces.observations), self._wrapper, habits)
        if not (member.vec_wrapper or habits.vec_wrappers):
            # A normaliser keeps the spaces, and its own error about them would say less.
            require_fit(member.spaces, env, core, has_wrapper=has_wrapper)
        require_env_wrappers(env, habits)
        if member.vec_wrapper or habits.had_vec_wrappers:
            from asc_agents.policies.models.vec_wrapped import VecWrapped

            env = VecWrapped(env, member.vec_wrapper, habits)
            require_fit(member.spaces, env, core, has_wrapper=has_wrapper)
        masks = env.get_wrapper_attr("action_masks")
        takes_one_integer = not core.action_space.shape

        def act(observation: Observation) -> Any:
            action = member.ask(observation, masks=masks)
            if takes_one_integer and not has_wrapper and math.prod(getattr(action, "shape", ())) > 1:
                raise AscError(
                    f"an action must be one integer, not {brief(action)}; action_for turns a choice into one. "
                    f"{ONE_AT_A_TIME}"
                )
            return action.item() if takes_one_integer and hasattr(action, "item") and is_integer(action) else action

        return env, act

    def _for_each_device(self, env: gym.Env) -> tuple[gym.Env, _Act]:
        if self._wrapper:
            raise AscError("wrapper cannot apply to each device; use parallel_wrapper or vec_wrapper")
        devices_by_member = devices_of(self.members, core_of(env).n_devices)
        bare = PerDeviceEnv(env)
        wrapped = BehindParallelWrapper(bare, self._parallel_wrapper) if self._parallel_wrapper else None
        players = []
        for member, devices in zip(self.members, devices_by_member, strict=True):
            spaces = wrapped.spaces(devices[0]) if wrapped else (bare.observation_space, bare.action_space)
            players.append(EachDevice(member, devices, spaces, core_of(env)))

        def act(observations: Sequence[Observation]) -> list[object]:
            # A wrapper may keep even the actions of an absent device.
            is_asked = (bare.network.per_device.present() | bool(wrapped)).tolist()
            actions = {device: own for player in players for device, own in player.act(observations, is_asked).items()}
            return [actions[device] for device in range(len(is_asked))]

        return wrapped or bare, act

    def _in_batches(self, env: gym.Env, plays_each_device: bool) -> tuple[gym.Env, _Act]:
        (member,) = self.members
        habits = member.habits or Habits()
        if not isinstance(env.unwrapped, SideBySide):
            env = BatchOfOne(without_unused_mask(env, member.spaces.observations))
        batch = cast(Batch, env if isinstance(env, BatchOfOne) else env.unwrapped)
        core = core_of(env)
        if plays_each_device:
            env = DevicesInBatch(env, batch)
        require_fit(member.spaces, env, core, has_wrapper=False)
        require_env_wrappers(env, habits)
        normalised: _Act = _unchanged
        if habits.had_vec_wrappers:
            from asc_agents.policies.models.vec_wrapped import batch_normaliser

            normalised = batch_normaliser(env.observation_space, habits)

        def act_for_networks(observations: Observation) -> np.ndarray:
            shape = (batch.size, *(core.action_space.shape or ()))
            return member.ask_batch(normalised(observations), shape, batch.action_masks)

        def act_for_devices(observations: np.ndarray) -> np.ndarray:
            shape = (batch.size, core.n_devices)
            if not member.is_from_sb3:
                return member.ask_batch(normalised(observations), shape)
            rows = observations.reshape(math.prod(shape), -1)  # SB3 takes only one axis of rows
            return member.ask_batch(normalised(rows), (len(rows),)).reshape(shape)

        return env, act_for_devices if plays_each_device else act_for_networks


def _unchanged(observations: Observation) -> Observation:
    return observations


def team_of(by_agent: Mapping[str, object], vec_wrapper: VecWrapperOrNormalize | None) -> list[Member]:
    """Return a member for each distinct object in a user's dict. So an SB3 model answers for its agents at once."""
    if not by_agent:
        raise AscError("give a policy for each agent, such as device_0; the dict is empty")
    by_identity: dict[int, Member] = {}
    for agent, item in by_agent.items():
        if id(item) not in by_identity:
            with located(brief(agent)):
                by_identity[id(item)] = _as_member(item, vec_wrapper)
        member = by_identity[id(item)]
        member.agents = [*(member.agents or ()), agent]
    return list(by_identity.values())


def _as_member(item: object, vec_wrapper: VecWrapperOrNormalize | None) -> Member:
    """Return the member for one value of the user's dict. `vec_wrapper` is that of the whole dict."""
    if is_model(item):
        return Member(item, vec_wrapper)
    if not isinstance(item, Model):
        raise AscError(f"an agent's policy must be a model or a function of its observation, not {brief(item)}")
    if vec_wrapper or not item.has_only_vec_wrapper:
        raise AscError("one agent's policy can bring only a vec_wrapper, and only if the whole dict brings none")
    return copy.copy(item.members[0])

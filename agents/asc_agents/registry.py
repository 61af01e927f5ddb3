"""Turn whatever names a policy into one: a built-in name, a path, `module:name`, a model or a function."""

import importlib
import inspect
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path

from asc_agents.built_in import BuiltIn, built_in_names, takes_number
from asc_agents.learning.files import weights_in
from asc_agents.policies.full_power import AtFullPower
from asc_agents.policies.interface import AnyPolicy, AnySolution, Policy, checked_policy
from asc_agents.policies.models.member import Member
from asc_agents.policies.models.model import Model, as_policy, is_model, team_of
from asc_agents.policies.models.protocols import EnvWrapper, ParallelWrapper, UsersModel, VecWrapperOrNormalize
from asc_agents.policies.origin import id_played
from asc_agents.policies.planner import Planner, PlanningFunction
from asc_gym.errors import AscError, require_known
from asc_gym.oracles import BasePlan
from asc_gym.support.storage import PathLike
from asc_gym.support.users_code import signature_of
from asc_gym.tasks import TASKS

_DECIMAL_NUMBER = re.compile(r"-?\d*\.?\d+")  # as in a3@3 or market@0.8
_IMPORT_PATH = re.compile(r"\w+(\.\w+)*:\w+")  # as in my_package.policies:Mine

PolicyLike = PathLike | AnyPolicy | UsersModel | Mapping[str, UsersModel | AnyPolicy] | AnySolution


def make_policy(
    name: PolicyLike | PlanningFunction,
    *,
    wrapper: EnvWrapper | None = None,
    vec_wrapper: VecWrapperOrNormalize | None = None,
    env_options: Mapping[str, object] | None = None,
    per_device: bool | None = None,
    parallel_wrapper: ParallelWrapper | None = None,
    made_for: str | None = None,
    batched: bool = False,
    planner: bool = False,
) -> AnyPolicy:
    """Return a policy for a built-in name, a run's folder or weights file, `module:name`, a model or a function.

    A model is any object with SB3's `predict`; a function maps an observation to an action. A model plays
    deterministically, gets `action_masks` if it takes them, and keeps its recurrent state through an episode. torch's
    modules play in evaluation mode, and get their own mode back. Either can bring what it was trained with:

    - `wrapper` wraps a Gymnasium environment.
    - `vec_wrapper` wraps an SB3 vector environment, or is a trained VecNormalize.
    - `parallel_wrapper` wraps `asc_gym.parallel_env`, as SuperSuit's functions do. It sees the default reward.
    - `env_options` holds `candidates` or `observe_mask`, where the model's spaces do not tell them.

    In ASC-Mobile-v0, a function plays each device, and a model does what its spaces say. With `per_device=False` or a
    `wrapper`, either gets the whole network's observation. A dict such as `{"device_0": model, ...}` gives each agent
    its own model or function.

    An SB3 model is scored with the weights and the frozen statistics that it has at that moment. The normaliser of its
    training environment comes along by itself. A model that shows that it trained behind a wrapper, and comes without
    it, is refused; a loaded one needs its VecNormalize as `vec_wrapper`. A function, or `model.policy`, gets just what
    its own wrappers give.

    With `batched=True`, a model or function gets the observations of many scenarios at once, as from `gym.make_vec`,
    and returns an action for each. That is much faster, and takes no wrapper but a VecNormalize. In ASC-Mobile-v0
    it gets every device's observation, in the shape (scenarios, N, 66), and returns (scenarios, N) choices, so devices
    can communicate. If it draws random numbers, those depend on the batch.

    With `planner=True`, the function gets the whole scenario, and returns a plan object or a dict of:

    - `association`: each device's station. The station -1 leaves a device out, but not in ASC-Mobile-v0.
    - `blocks`, optionally: each device's RBs, which count as given. Without them, each station shares its own exactly.
    - `power_limit_w`, optionally, under coupled interference: any power up to the cap, which is the default. A device
      with 0 or with the station -1 is silent. Where devices move, it then keeps its last station.

    Where devices move, each array has a row per slot, or one row for all. `blocks` and `power_limit_w` may be one
    number. An infeasible plan is refused. In a task that hides its future, a planner's row is marked as hindsight. A
    plan object in place of the function is scored on its own scenario.

    `made_for="ASC-v0"`, or another static id, lets any policy of that id play under coupled interference. It associates
    the devices as if there were no interference. Those that get RBs send at full power. A name reads `optimal@ASC-v0`.
    """
    if made_for is not None:
        policy = make_policy(
            name,
            wrapper=wrapper,
            vec_wrapper=vec_wrapper,
            env_options=env_options,
            per_device=per_device,
            parallel_wrapper=parallel_wrapper,
            batched=batched,
            planner=planner,
        )
        return AtFullPower(policy, id_played(policy, made_for))
    model_options = (wrapper, vec_wrapper, env_options, per_device, parallel_wrapper)
    has_model_options = any(option is not None for option in model_options)
    if planner or isinstance(name, BasePlan):
        if has_model_options or batched:
            raise AscError("the wrappers, env_options, per_device and batched do not apply to a planner")
        return Planner(name)
    if batched and not is_model(name):
        raise AscError("batched applies only to a model or a function")
    if is_model(name):
        return Model([Member(name, vec_wrapper)], wrapper, env_options, per_device, parallel_wrapper, batched)
    if isinstance(name, Mapping):
        if wrapper or env_options or per_device is False:
            raise AscError("wrapper, env_options and per_device=False do not apply to a policy for each agent")
        return Model(team_of(name, vec_wrapper), parallel_wrapper=parallel_wrapper)

    if has_model_options:
        raise AscError("the wrappers, env_options and per_device apply only to a model or a function")
    if isinstance(name, str) and name in built_in_names():
        return BuiltIn(name)
    if isinstance(name, str | os.PathLike):
        return _policy_from_text(os.fspath(name))
    return checked_policy(name)


def _policy_from_text(text: str) -> AnyPolicy:
    """Return the policy for a rule with its number, for `module:name`, or for the path of a trained agent."""
    exists = os.path.exists(text)

    own_name, _, env_id = text.rpartition("@")
    if own_name and env_id in TASKS and not exists:
        return make_policy(own_name, made_for=env_id)

    rule, at_sign, number = text.partition("@")
    if at_sign and takes_number(rule):
        if _DECIMAL_NUMBER.fullmatch(number):
            return BuiltIn(rule, float(number))
        if not exists:
            raise AscError(f"{text}: the @ needs a number after it, as in {rule}@0.8")

    if text.lower().endswith(".zip") and not os.path.isdir(text):
        raise AscError(
            f"{text}: an SB3 zip can run code. If you trust it, use evaluate.py --sb3, or load it and pass the model"
        )

    if _IMPORT_PATH.fullmatch(text) and not exists:
        return _import_policy(text)

    looks_like_path = os.sep in text or "/" in text
    if not looks_like_path and not exists:
        # It may be a mistyped name, so the error lists what a name can be.
        require_known("policy", text, (*built_in_names(), "a run's folder", "module:name"))
    return _load_trained_agent(Path(text))


def _load_trained_agent(path: Path) -> AnyPolicy:
    """Return the agent in a run's folder or a weights file."""
    weights = weights_in(path)  # refuses a wrong path before torch is loaded
    from asc_agents.learning.agent import load_agent

    return load_agent(weights)


def _import_policy(import_path: str) -> AnyPolicy:
    """Return the policy, model or function that `module:name` names, or that it builds if it is a factory."""
    module_name, attribute = import_path.split(":")
    if os.getcwd() not in sys.path:  # an installed script does not look in the working directory
        sys.path.append(os.getcwd())
    try:
        found = getattr(importlib.import_module(module_name), attribute)
        if _is_factory(found):
            found = found()
    except Exception as error:  # the user's code can raise anything
        raise AscError(f"cannot load the policy {import_path}: {type(error).__name__}: {error}") from error
    return as_policy(found, name=import_path)


def _is_factory(found: object) -> bool:
    """Return whether calling this builds the policy: it is a class, or a function that needs no observation."""
    if inspect.isclass(found):
        return True
    if isinstance(found, Policy) or hasattr(found, "predict") or not callable(found):
        return False
    try:
        signature_of(found).bind()  # fails if it needs an argument
    except TypeError:
        return False
    return True

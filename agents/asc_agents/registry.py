"""From a name, a path or `module:name` to a policy."""

import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from asc_agents.built_in import BuiltIn, built_in_names, takes_number
from asc_agents.learning.files import weights_in
from asc_agents.policies.interface import Policy, require_playable
from asc_agents.policies.models.model import Model, is_model
from asc_agents.policies.models.team import Team
from asc_gym.errors import AscError, require_known
from asc_gym.support.storage import PathLike
from asc_gym.support.users_code import signature_of


def make_policy(
    name: PathLike | Any,
    *,
    wrapper: Callable | None = None,
    vec_wrapper: Any = None,
    env_options: Mapping[str, Any] | None = None,
    per_device: bool | None = None,
    parallel_wrapper: Callable | None = None,
) -> Policy:
    """A policy from a built-in name, a run's folder or weights file, `module:name`, a model or a function.

    A model is any object with SB3's `predict`; a function maps an observation to an action. A model plays
    deterministically, gets `action_masks` if it takes them, and keeps its recurrent state through an episode. Either
    can bring what it was trained with:

    - `wrapper` wraps a Gymnasium environment.
    - `vec_wrapper` wraps an SB3 vector environment, or is a trained VecNormalize, whose statistics stay frozen. One
      that the model still holds comes along by itself; `model.policy` holds none.
    - `parallel_wrapper` wraps `asc_gym.parallel_env`, as SuperSuit's functions do. It sees the default reward.
    - `env_options` holds `candidates` or `observe_mask`, where the model's spaces do not tell them.

    In ASC-Mobile-v0, a function plays each device, and a model does what its spaces say. With `per_device=False` or a
    `wrapper`, either gets the whole network's observation. A dict such as `{"device_0": model, ...}` gives each agent
    its own model or function.

    A model that trained behind `VecNormalize` needs those statistics, or its score is wrong and nothing fails. A loaded
    model no longer holds them, and neither does a function of yours that calls it: pass them as `vec_wrapper`.
    """
    if isinstance(name, Mapping) and not is_model(name):
        if wrapper or env_options or per_device is False:
            raise AscError("wrapper, env_options and per_device=False do not apply to a policy for each agent")
        return Team(name, vec_wrapper, parallel_wrapper)
    if is_model(name):
        return Model(name, wrapper, vec_wrapper, env_options, per_device, parallel_wrapper)
    if (wrapper, vec_wrapper, env_options, per_device, parallel_wrapper) != (None,) * 5:
        raise AscError("the wrappers, env_options and per_device apply only to a model or a function")
    if not isinstance(name, str | os.PathLike):
        require_playable(name, online=False)
        return name
    if isinstance(name, str) and name in built_in_names():
        return BuiltIn(name)
    name = os.fspath(name)
    rule, at_sign, number = name.partition("@")
    if at_sign and takes_number(rule):
        if re.fullmatch(r"-?\d*\.?\d+", number):
            return BuiltIn(rule, float(number))
        if not os.path.exists(name):
            raise AscError(f"{name}: the @ needs a number after it, as in {rule}@0.8")
    if name.lower().endswith(".zip") and not os.path.isdir(name):
        raise AscError(
            f"{name}: an SB3 zip can run code. If you trust it, use evaluate.py --sb3, or load it and pass the model"
        )
    if is_import_path(name):
        return _imported(name)
    if os.sep not in name and "/" not in name and not os.path.exists(name):
        require_known("policy", name, (*built_in_names(), "a run's folder", "module:name"))
    weights = weights_in(Path(name))
    from asc_agents.learning.agent import load_agent

    return load_agent(weights)


def is_import_path(name: str) -> bool:
    return re.fullmatch(r"\w+(\.\w+)*:\w+", name) is not None and not os.path.exists(name)


def _imported(name: str) -> Policy:
    module, attribute = name.split(":")
    if os.getcwd() not in sys.path:  # an installed script does not look in the working directory
        sys.path.append(os.getcwd())
    try:
        found = getattr(importlib.import_module(module), attribute)
        policy = found() if _is_factory(found) else found
    except Exception as error:
        raise AscError(f"cannot load the policy {name}: {type(error).__name__}: {error}") from error
    policy = Model(policy) if is_model(policy) else policy
    require_playable(policy, online=False, name=name)
    return policy


def _is_factory(found: Any) -> bool:
    """A class, or a function that needs no observation."""
    if inspect.isclass(found):
        return True
    if isinstance(found, Policy) or hasattr(found, "predict") or not callable(found):
        return False
    try:
        signature_of(found).bind()
    except TypeError:
        return False
    return True

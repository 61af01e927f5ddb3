"""Load Stable-Baselines3's own files. They are pickles, so only an explicit flag of evaluate.py leads here."""

import pickle
import zipfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from sb3_contrib.ars.policies import ARSPolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from asc_gym import AscError
from asc_gym.support.storage import located


def load_sb3_model(path: Path) -> SimpleNamespace:
    """Return what a model's zip holds, with its `policy` and that one's `predict`.

    The file names the policy's class, so the algorithm need not be known.
    """
    with located(path):
        if not path.exists():
            raise AscError("no such file")
        if not zipfile.is_zipfile(path):
            raise AscError("this is not a zip file, as SB3's model.save writes")
        try:
            data: Any
            data, weights, _ = load_from_zip_file(path, device="cpu")
            policy_class = data["policy_class"]
            arguments = [data["observation_space"], data["action_space"]]
            if not issubclass(policy_class, ARSPolicy):  # which has no optimiser
                arguments.append(_no_learning)
            policy = policy_class(*arguments, **data["policy_kwargs"])
            policy.load_state_dict(weights["policy"])
        except Exception as error:  # unpickling can raise anything
            raise AscError(f"cannot load it as an SB3 model: {type(error).__name__}: {error}") from error
    return SimpleNamespace(**data, policy=policy, predict=policy.predict)


def _no_learning(progress_remaining: float) -> float:
    """Return a learning rate of 0. An SB3 policy needs a schedule even if it only plays."""
    return 0.0


def load_vec_normalize(path: Path) -> VecNormalize:
    """Return the VecNormalize in a file that its `save` wrote. It has no environments."""
    with located(path):
        try:
            loaded = pickle.loads(path.read_bytes())
        except Exception as error:
            raise AscError(f"cannot load it: {type(error).__name__}: {error}") from error
        if not isinstance(loaded, VecNormalize):
            raise AscError("this is not a file that VecNormalize.save wrote")
    return loaded

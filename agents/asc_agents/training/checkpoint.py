"""Everything needed to continue a run, in one file, so that it is replaced whole or not at all."""

from pathlib import Path
from typing import Any

from asc_agents.learning.agent import read_tensors, write_tensors
from asc_agents.training.run_folder import FORMAT
from asc_gym.errors import AscError
from asc_gym.support.documents import check_format
from asc_gym.support.storage import located


def save_checkpoint(path: Path, model: Any, history: list[dict[str, Any]], bounds: list[float]) -> None:
    tensors = {f"policy/{name}": tensor for name, tensor in model.policy.state_dict().items()}
    for index, state in model.policy.optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{name}": tensor for name, tensor in state.items()}
    write_tensors(path, tensors, {"format": FORMAT, "step": model.num_timesteps, "history": history, "bounds": bounds})


def restore_checkpoint(path: Path, model: Any) -> tuple[list[dict[str, Any]], list[float]]:
    """Load the weights, optimiser and step count into `model`. Returns the log and the validation bounds."""
    tensors, notes = read_tensors(path)
    with located(path):
        check_format(notes, "a checkpoint", FORMAT)
        weights: dict[str, Any] = {}
        moments: dict[int, dict[str, Any]] = {}
        try:
            for key, tensor in tensors.items():
                part, name = key.split("/", 1)
                if part == "policy":
                    weights[name] = tensor
                else:
                    index, name = name.split("/")
                    moments.setdefault(int(index), {})[name] = tensor
            model.policy.load_state_dict(weights)
            model.policy.optimizer.load_state_dict(model.policy.optimizer.state_dict() | {"state": moments})
            model.num_timesteps = notes["step"]
            return notes["history"], notes["bounds"]
        except (KeyError, RuntimeError, ValueError):
            raise AscError("the checkpoint does not belong to this run") from None

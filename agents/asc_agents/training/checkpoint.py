"""Everything needed to continue a run, in one file, so that it is replaced whole or not at all.

The file's tensors are named `policy/NAME` for the weights, and `optimizer/INDEX/NAME` for the optimiser's state of the
parameter with that index.
"""

from pathlib import Path
from typing import NamedTuple, TypedDict, cast

from torch import Tensor

from asc_agents.learning.agent import read_tensors, write_tensors
from asc_agents.training.learners.learner import Trainable
from asc_agents.training.run_folder import FORMAT, LogRow
from asc_gym.errors import AscError
from asc_gym.support.documents import check_format
from asc_gym.support.storage import located


class Progress(NamedTuple):
    """What a run has measured so far."""

    history: list[LogRow]  # a row for each validation
    bounds: list[float]  # an upper bound on the utility of each validation scenario


class _Notes(TypedDict):
    """What a checkpoint holds beside its tensors."""

    format: int
    step: int
    history: list[LogRow]
    bounds: list[float]


def save_checkpoint(path: Path, model: Trainable, progress: Progress) -> None:
    """Write the model's weights, optimiser and step count, together with the run's progress."""
    tensors = {f"policy/{name}": tensor for name, tensor in model.policy.state_dict().items()}
    for index, state in model.policy.optimizer.state_dict()["state"].items():
        for name, tensor in state.items():
            tensors[f"optimizer/{index}/{name}"] = tensor
    notes = _Notes(format=FORMAT, step=model.num_timesteps, history=progress.history, bounds=progress.bounds)
    write_tensors(path, tensors, notes)


def restore_checkpoint(path: Path, model: Trainable) -> Progress:
    """Load the weights, optimiser and step count into `model`, and return the run's progress."""
    tensors, document = read_tensors(path)
    with located(path):
        check_format(document, "a checkpoint", FORMAT)
        notes = cast(_Notes, document)
        try:
            _load_tensors(model, tensors)
            model.num_timesteps = notes["step"]
            return Progress(notes["history"], notes["bounds"])
        except (KeyError, RuntimeError, ValueError):
            raise AscError("the checkpoint does not belong to this run") from None


def _load_tensors(model: Trainable, tensors: dict[str, Tensor]) -> None:
    """Give the policy and its optimiser each their own tensors."""
    weights: dict[str, Tensor] = {}
    optimizer_state: dict[int, dict[str, Tensor]] = {}
    for key, tensor in tensors.items():
        owner, name = key.split("/", 1)
        if owner == "policy":
            weights[name] = tensor
        else:
            index, state_name = name.split("/")
            optimizer_state.setdefault(int(index), {})[state_name] = tensor
    model.policy.load_state_dict(weights)
    optimizer = model.policy.optimizer
    optimizer.load_state_dict(optimizer.state_dict() | {"state": optimizer_state})

"""The training loop.

A run is a chain of segments. Each starts from seeds that depend only on the run's seed and the step, and ends with a
validation and a checkpoint. So a resumed run repeats exactly what the uninterrupted run would have done,
except with DQN, whose replay buffer is not saved.
"""

import contextlib
import json
import math
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from tqdm import tqdm

from asc_agents.learning.agent import Agent, agent_for, load_agent, write_tensors
from asc_agents.learning.description import Description, read_description
from asc_agents.learning.files import BEST, DESCRIPTION_FILE, INITIAL, LATEST
from asc_agents.support.seeds import global_generators_kept, training_seed
from asc_agents.training import run_folder
from asc_agents.training.checkpoint import Progress, restore_checkpoint, save_checkpoint
from asc_agents.training.extras import Extras
from asc_agents.training.learners.algorithms import Sb3Learner
from asc_agents.training.learners.each_action import EachActionLearner
from asc_agents.training.learners.imitation import Imitator
from asc_agents.training.learners.learner import Learner, require_device
from asc_agents.training.learners.optimal_plans import PlanImitator
from asc_agents.training.learners.powers import CounterfactualLearner, PriceImitator
from asc_agents.training.learners.temporal_differences import TdLearner
from asc_agents.training.logs import Logs
from asc_agents.training.run_folder import CHECKPOINT, LogRow
from asc_agents.training.settings import Settings
from asc_agents.training.validation import Validation
from asc_agents.workers.pool import torch_threads
from asc_gym import AscError
from asc_gym.scenario import Source
from asc_gym.support.storage import write_atomically

_USUAL_SEGMENTS = 20  # in a run, unless the recipe or the learner limits their length
_OWN_LEARNERS = {  # by their algorithm and network
    ("imitation", "forecast"): Imitator,
    ("imitation", "plain"): PlanImitator,
    ("imitation", "powers"): PriceImitator,
    ("counterfactual", "powers"): CounterfactualLearner,
    ("counterfactual", "levels"): EachActionLearner,
    ("td", "worth"): TdLearner,
}


def make_learner(settings: Settings, source: Source, extras: Extras, like: Description | None = None) -> Learner:
    """Return the algorithm's learner, with random weights. `like` describes an agent whose network to take over."""
    if settings.recipe.from_sb3:
        return Sb3Learner(settings, source, like, extras)
    return _OWN_LEARNERS[settings.algorithm, settings.recipe.network](settings, source, like)


def untrained_learner(settings: Settings, source: Source, extras: Extras, initial: Agent | None) -> Learner:
    """Build a run's learner, with random weights or those of `initial`. This shows whether the settings are usable."""
    with _training_as(settings):
        if initial is None:
            return make_learner(settings, source, extras)
        return _learner_starting_from(initial, settings, source, extras)


def write_start(folder: Path, learner: Learner) -> None:
    """Save the agent as it is before training."""
    write_atomically(folder / DESCRIPTION_FILE, json.dumps(learner.description, indent=1) + "\n")
    _write_weights(folder / INITIAL, learner, step=0)
    _write_weights(folder / LATEST, learner, step=0)


def fit(folder: Path, identity: bytes | None, source: Source, extras: Extras, show_bar: bool) -> LogRow:
    """Train the run in `folder` from its checkpoint to its end, and return the log row of the best agent.

    `identity` is that of the run as it was prepared. A seed can wait long for a worker, with its folder unlocked.
    """
    settings = run_folder.read_run(folder).settings
    with run_folder.locked(folder), _training_as(settings):
        run_folder.require_identity(folder, identity)
        validation = Validation(settings, source)
        if (folder / CHECKPOINT).exists():
            learner = make_learner(settings, source, extras, like=read_description(folder))
            progress = restore_checkpoint(folder / CHECKPOINT, learner.model)
        else:
            learner = _learner_starting_from(load_agent(folder / LATEST), settings, source, extras)
            progress = Progress(history=[], bounds=validation.upper_bounds())
        _train_to_the_end(folder, learner, validation, progress, show_bar)
    return _best(progress.history)


@contextlib.contextmanager
def _training_as(settings: Settings) -> Iterator[None]:
    """Use the run's device and threads for a while, and leave the caller's random numbers as they were."""
    require_device(settings.device)  # first, because a GPU's generator can be saved only once the GPU has started
    with global_generators_kept(), torch_threads(settings.threads):
        yield


def _learner_starting_from(initial: Agent, settings: Settings, source: Source, extras: Extras) -> Learner:
    """Return a learner with the network and weights of `initial`, if the algorithm can train that network."""
    initial.require_fit(settings.env, source.shape)
    learner = make_learner(settings, source, extras, like=initial.description)
    same_kind = initial.description["network"] == learner.description["network"]
    same_sizes = initial.description["sizes"] == learner.description["sizes"]
    if not (same_kind and same_sizes):
        message = f"cannot fine-tune {settings.init} with {settings.algorithm}: their networks differ"
        initial_algo = initial.description.get("algo", settings.algorithm)
        if initial_algo != settings.algorithm:
            message += f"; use --algo {initial_algo}"
        raise AscError(message)
    learner.network.load_state_dict(initial.network.state_dict())
    return learner


def _train_to_the_end(
    folder: Path, learner: Learner, validation: Validation, progress: Progress, show_bar: bool
) -> None:
    """Train, validate and save segment after segment, and add a row to `progress` for each."""
    model = learner.model
    history = progress.history
    total_steps = learner.total_steps
    bar = tqdm(total=total_steps, initial=min(model.num_timesteps, total_steps), unit="step", disable=not show_bar)
    with contextlib.closing(Logs(folder, history, validation.subject)) as logs, bar:
        while not history or (model.num_timesteps < total_steps and not learner.stopped):
            row = _next_row(learner, validation, progress, bar)
            history.append(row)
            best = _best(history)
            if best is row:
                _write_weights(folder / BEST, learner, step=model.num_timesteps)
            _write_weights(folder / LATEST, learner, step=model.num_timesteps)
            logs.add_events(row)
            save_checkpoint(folder / CHECKPOINT, model, progress)
            logs.write_files(history)
            bar.set_postfix_str(f"validation gap {row['validation_gap']:.3%}, best {best['validation_gap']:.3%}")
        logs.write_files(history)  # a kill may have come just after the last checkpoint
        learner.finish()


def _next_row(learner: Learner, validation: Validation, progress: Progress, bar: tqdm) -> LogRow:
    """Train one segment, validate, and return the log row. A run's first row is of the untrained agent."""
    began = time.perf_counter()
    history = progress.history
    row: LogRow = {"step": 0, "env_seconds": 0.0}
    if history:
        row = _train_segment(learner, bar)

    utilities = validation.utilities(agent_for(learner.description, learner.network))
    row["validation_utility"] = float(utilities.mean())
    row["validation_gap"] = _mean_gap(utilities, np.array(progress.bounds))

    row["seconds"] = time.perf_counter() - began
    if history:  # both clocks count from the start of the run
        row["seconds"] += history[-1]["seconds"]
        row["env_seconds"] += history[-1]["env_seconds"]
    return row


def _train_segment(learner: Learner, bar: tqdm) -> LogRow:
    """Train for one segment, and return the step reached with whatever the learner logs."""
    model = learner.model
    total_steps = learner.total_steps

    def show_progress() -> None:
        bar.update(min(model.num_timesteps, total_steps) - bar.n)

    seed = training_seed(learner.settings.seed, model.num_timesteps)
    logged = learner.learn(_segment_steps(learner), seed, show_progress)
    return {"step": model.num_timesteps, **logged}


def _segment_steps(learner: Learner) -> int:
    """Return the length of the next segment, which is a whole number of rollouts."""
    usual = min(learner.total_steps / _USUAL_SEGMENTS, learner.settings.recipe.segment_steps)
    wanted = max(usual, learner.min_segment_steps)
    remaining = learner.total_steps - learner.model.num_timesteps
    n_rollouts = math.ceil(min(wanted, remaining) / learner.rollout_steps)
    return n_rollouts * learner.rollout_steps


def _mean_gap(utilities: np.ndarray, bounds: np.ndarray) -> float:
    """Return the mean share by which the utilities miss their bounds. Bounds of 0 are left out; if all are, NaN."""
    has_bound = bounds > 0
    if not has_bound.any():
        return math.nan
    shares = utilities[has_bound] / bounds[has_bound]
    return float(1 - shares.mean())


def _best(history: list[LogRow]) -> LogRow:
    """Return the first row with the highest validation utility."""
    return max(history, key=lambda row: row["validation_utility"])


def _write_weights(path: Path, learner: Learner, step: int) -> None:
    write_tensors(path, learner.network.state_dict(), {"step": step})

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
from typing import Any

import numpy as np
from tqdm import tqdm

from asc_agents.learning.agent import Agent, agent_for, load_agent, read_description, write_tensors
from asc_agents.learning.files import BEST, DESCRIPTION_FILE, INITIAL, LATEST
from asc_agents.support.seeds import global_generators_kept, training_seed
from asc_agents.training import run_folder
from asc_agents.training.checkpoint import restore_checkpoint, save_checkpoint
from asc_agents.training.extras import Extras
from asc_agents.training.learners.algorithms import Sb3Learner
from asc_agents.training.learners.imitation import Imitator
from asc_agents.training.learners.learner import Description, Learner, require_device
from asc_agents.training.learners.optimal_plans import PlanImitator
from asc_agents.training.learners.temporal_differences import TdLearner
from asc_agents.training.logs import Logs
from asc_agents.training.run_folder import CHECKPOINT
from asc_agents.training.settings import Settings
from asc_agents.training.validation import Validation
from asc_agents.workers.pool import torch_threads
from asc_gym import AscError
from asc_gym.scenario import Source
from asc_gym.support.storage import write_atomically

_SEGMENTS = 20
_OWN_LEARNERS = {"forecast": Imitator, "worth": TdLearner, "plain": PlanImitator}


def make_learner(settings: Settings, source: Source, extras: Extras, like: Description | None = None) -> Learner:
    if settings.recipe.from_sb3:
        return Sb3Learner(settings, source, like, extras)
    return _OWN_LEARNERS[settings.recipe.network](settings, source, like)


def _starting_from(initial: Agent | None, settings: Settings, source: Source, extras: Extras) -> Learner:
    if initial is None:
        return make_learner(settings, source, extras)
    initial.require_fit(settings.env, source.shape)
    learner = make_learner(settings, source, extras, initial.description)
    if any(initial.description[key] != learner.description[key] for key in ("network", "sizes")):
        own = initial.description.get("algo", settings.algo)
        advice = f"; use --algo {own}" if own != settings.algo else ""
        raise AscError(f"cannot fine-tune {settings.init} with {settings.algo}: their networks differ{advice}")
    learner.network.load_state_dict(initial.network.state_dict())
    return learner


@contextlib.contextmanager
def _training_as(settings: Settings) -> Iterator[None]:
    """Use the run's device and threads for a while, and leave the caller's random numbers as they were."""
    require_device(settings.device)  # first, because a GPU's generator can be saved only once the GPU has started
    with global_generators_kept(), torch_threads(settings.threads):
        yield


def untrained_learner(settings: Settings, source: Source, extras: Extras, initial: Agent | None) -> Learner:
    """Build a run's learner, with random weights or those of `initial`. This shows whether the settings are usable."""
    with _training_as(settings):
        return _starting_from(initial, settings, source, extras)


def write_start(folder: Path, learner: Learner) -> None:
    """Save the agent as it is before training."""
    write_atomically(folder / DESCRIPTION_FILE, json.dumps(learner.description, indent=1) + "\n")
    for name in (INITIAL, LATEST):
        write_tensors(folder / name, learner.network.state_dict(), {"step": 0})


def fit(folder: Path, identity: bytes | None, source: Source, extras: Extras, progress: bool) -> dict[str, Any]:
    """Train the run in `folder` from its checkpoint to its end. Returns the log row of the best agent.

    `identity` is that of the run as it was prepared. A seed can wait long for a worker, with its folder unlocked.
    """
    settings, _ = run_folder.read_run(folder)
    assert settings.steps
    with run_folder.locked(folder), _training_as(settings):
        run_folder.require_identity(folder, identity)
        if started := (folder / CHECKPOINT).exists():
            learner = make_learner(settings, source, extras, read_description(folder))
        else:
            learner = _starting_from(load_agent(folder / LATEST), settings, source, extras)
        model, validation = learner.model, Validation(settings, source)
        history, bounds = restore_checkpoint(folder / CHECKPOINT, model) if started else ([], validation.upper_bounds())
        bar = tqdm(
            total=settings.steps, initial=min(model.num_timesteps, settings.steps), unit="step", disable=not progress
        )
        with contextlib.closing(Logs(folder, history)) as logs, bar:
            while not history or (model.num_timesteps < settings.steps and not learner.stopped):
                began = time.perf_counter()
                row = _train_segment(learner, settings, bar) if history else {"step": 0, "env_seconds": 0.0}
                totals = validation.utilities(agent_for(learner.description, learner.network))
                row |= {"validation_utility": float(totals.mean()), "validation_gap": _gap(totals, np.array(bounds))}
                row["seconds"] = time.perf_counter() - began
                for clock in ("seconds", "env_seconds"):
                    row[clock] += history[-1][clock] if history else 0
                history.append(row)
                for name in (BEST, LATEST) if _best(history) is row else (LATEST,):
                    write_tensors(folder / name, learner.network.state_dict(), {"step": row["step"]})
                logs.add_events(row)
                save_checkpoint(folder / CHECKPOINT, model, history, bounds)
                logs.write_files(history)
                bar.set_postfix_str(
                    f"validation gap {row['validation_gap']:.3%}, best {_best(history)['validation_gap']:.3%}"
                )
            logs.write_files(history)  # a kill may have come just after the last checkpoint
            learner.finish()
    return _best(history)


def _gap(totals: np.ndarray, bounds: np.ndarray) -> float:
    """A scenario whose optimum is 0 has no share."""
    scored = bounds > 0
    return float(1 - (totals[scored] / bounds[scored]).mean()) if scored.any() else math.nan


def _best(history: list[dict[str, Any]]) -> dict[str, Any]:
    return max(history, key=lambda row: row["validation_utility"])


def _train_segment(learner: Learner, settings: Settings, bar: tqdm) -> dict[str, Any]:
    assert settings.steps
    total, model, start = settings.steps, learner.model, learner.model.num_timesteps
    wanted = max(min(total / _SEGMENTS, settings.recipe.segment_steps), learner.min_segment_steps)
    steps = math.ceil(min(wanted, total - start) / learner.rollout_steps) * learner.rollout_steps
    row = learner.learn(
        steps, training_seed(settings.seed, start), lambda: bar.update(min(model.num_timesteps, total) - bar.n)
    )
    return {"step": model.num_timesteps} | row

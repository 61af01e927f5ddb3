"""A rollout buffer for ASC-v0 that keeps only the links that our networks read."""

from typing import Any, NamedTuple, cast

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBuffer, MaskableDictRolloutBufferSamples
from stable_baselines3.common.vec_env import VecNormalize

from asc_agents.learning.networks.parts.layers import with_candidates
from asc_agents.learning.networks.scoring import as_tensors
from asc_gym.tasks import offline_features as offline


class _Candidates(NamedTuple):
    """One observation's rows of what `with_candidates` adds."""

    devices: np.ndarray
    stations: np.ndarray
    links: np.ndarray


class CandidateBuffer(MaskableDictRolloutBuffer):
    """Its samples are as `with_candidates` returns them. On a large network that is a small part of the observation."""

    def __init__(self, model: MaskablePPO) -> None:
        parts = cast(spaces.Dict, model.observation_space)
        self._n_candidates = cast(Any, model.policy).network.sizes["candidates"]
        self._n_devices = spaces.flatdim(parts["devices"]) // len(offline.DEVICE_FEATURES)
        kept = spaces.Dict({key: parts[key] for key in ("devices", "stations")})
        super().__init__(
            model.n_steps, kept, model.action_space, model.device, model.gae_lambda, model.gamma, model.n_envs
        )

    def reset(self) -> None:
        self._by_copy: list[list[_Candidates]] = [[] for _ in range(self.n_envs)]
        super().reset()

    def add(self, *arguments: Any, **options: Any) -> None:
        picked = with_candidates(as_tensors(arguments[0], "cpu"), self._n_candidates)
        copies, devices = np.divmod(picked["waiting"].numpy(), self._n_devices)
        stations = picked["candidate_stations"].numpy()
        links = picked["candidate_links"].numpy()
        edges = np.searchsorted(copies, np.arange(self.n_envs + 1)).tolist()
        for copy, steps in enumerate(self._by_copy):
            own = slice(edges[copy], edges[copy + 1])
            steps.append(_Candidates(devices[own], stations[own], links[own]))
        super().add(*arguments, **options)

    def _get_samples(  # type: ignore[override]  # as in the base class
        self, batch_inds: np.ndarray, env: VecNormalize | None = None
    ) -> MaskableDictRolloutBufferSamples:
        samples = super()._get_samples(batch_inds, env)
        copies, steps = np.divmod(batch_inds, self.buffer_size)  # SB3 numbers all steps of one copy first
        picked = [self._by_copy[copy][step] for copy, step in zip(copies.tolist(), steps.tolist(), strict=True)]
        parts = {
            "waiting": [own.devices + index * self._n_devices for index, own in enumerate(picked)],
            "candidate_stations": [own.stations for own in picked],
            "candidate_links": [own.links for own in picked],
        }
        for key, arrays in parts.items():
            samples.observations[key] = torch.as_tensor(np.concatenate(arrays), device=self.device)
        return samples

ASC-Compact-v0:
  policy: MlpPolicy
  n_timesteps: 100000
  n_envs: 8
  n_steps: 256
  batch_size: 256
  gamma: 0.9
  learning_rate: lin_1e-3
  normalize: true

#!/usr/bin/env bash
# RL Zoo: its own command, with the settings in rl_zoo.yml. Usage: examples/rl_zoo.sh [STEPS]
set -euo pipefail
logs=$(mktemp -d)
trap 'rm -rf "$logs"' EXIT

# The environments get the seeds from 1000 on: no test seed.
python -m rl_zoo3.train --algo ppo --env ASC-Compact-v0 --gym-packages asc_gym --conf-file "$(dirname "$0")/rl_zoo.yml" \
  --n-timesteps "${1:-100000}" --seed 1000 --eval-freq -1 --log-folder "$logs" --verbose 0

cd "$logs/ppo/ASC-Compact-v0_1"
asc-evaluate --env ASC-Compact-v0 --policies random kurtosis \
  --sb3 ASC-Compact-v0.zip --vec-normalize ASC-Compact-v0/vecnormalize.pkl

"""Draws the manual's maps of plans. Usage: python tools/pictures.py FOLDER, such as docs/images.

It writes problem.png, episode.gif, handover.gif, with `a3-load` beside `ppo`, and differences.png.
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from asc_agents import run_episode


def frames(env_id, name, **options):
    env = gym.make(f"asc_gym:{env_id}", render_mode="rgb_array_list", **options)
    run_episode(env, name, seed=0)
    return env.render()


def handovers(name):
    for frame in frames("ASC-Mobile-v0", name, n_slots=30)[1:]:
        picture = Image.fromarray(frame)
        ImageDraw.Draw(picture).text((8, 6), name, fill="black", font=ImageFont.load_default(24))
        yield np.array(picture)


def save_animation(arrays, path, duration_ms):
    pictures = [Image.fromarray(array) for array in arrays]
    palette = pictures[-1].quantize(96, Image.Quantize.FASTOCTREE)
    first, *others = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    first.save(path, save_all=True, append_images=others, duration=duration_ms, loop=0)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])

    Image.fromarray(frames("ASC-v0", "optimal", n_devices=20, n_stations=3, side_m=550)[-1]).save(
        folder / "problem.png"
    )
    episode = frames("ASC-v0", "ppo")
    save_animation([*episode[::2], *[episode[-1]] * 15], folder / "episode.gif", duration_ms=120)
    pairs = zip(handovers("a3-load"), handovers("ppo"), strict=True)
    save_animation([np.hstack(pair) for pair in pairs], folder / "handover.gif", duration_ms=400)

    env = gym.make("ASC-v0", n_devices=40, n_stations=4, side_m=630, utility="threshold")
    strongest, best = (run_episode(env, name, seed=0) for name in ("strongest", "optimal"))
    strongest.figure(against=best, names=("strongest", "optimal")).savefig(folder / "differences.png", dpi=110)

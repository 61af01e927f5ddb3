"""Draws the README's animation: `a3-load` beside `ppo` on one episode. Usage: python tools/animation.py OUT.gif"""

import sys

import gymnasium as gym
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from asc_agents import make_policy, run_episode


def frames(name):
    env = gym.make("asc_gym:ASC-Mobile-v0", n_slots=30, render_mode="rgb_array_list")
    run_episode(env, make_policy(name), seed=0)
    for frame in env.render()[1:]:
        picture = Image.fromarray(frame)
        ImageDraw.Draw(picture).text((8, 6), name, fill="black", font=ImageFont.load_default(24))
        yield np.array(picture)


if __name__ == "__main__":
    pairs = [Image.fromarray(np.hstack(pair)) for pair in zip(frames("a3-load"), frames("ppo"), strict=True)]
    palette = pairs[-1].quantize(96, Image.Quantize.FASTOCTREE)
    first, *others = (pair.quantize(palette=palette, dither=Image.Dither.NONE) for pair in pairs)
    first.save(sys.argv[1], save_all=True, append_images=others, duration=400, loop=0)

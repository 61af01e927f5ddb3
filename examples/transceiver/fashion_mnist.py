"""From a trained semantic transceiver to a proved optimum, and back through the real network.

Usage: python fashion_mnist.py FOLDER [--steps STEPS] [--scenarios COUNT] [--out FOLDER]

FOLDER holds the four files of Fashion-MNIST (Zalando Research, MIT licence), packed or not. Debian's package
dataset-fashion-mnist puts them in /usr/share/datasets/fashion-mnist, and torchvision in FashionMNIST/raw.

1. Train one transceiver that works at several widths, numbers of symbols and SNRs.
2. Measure each scheme's cycles, and its accuracy at each SNR on held-out images.
3. Compare policies on that table.
4. Run the optimal plan: each served device sends other held-out images, with its scheme and at its SNR.
"""

import argparse
import gzip
import itertools
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import nn
from torch.nn import functional
from torch.utils.flop_counter import FlopCounterMode
from tqdm import trange

import asc_gym
from asc_agents import evaluate

WIDTHS = (1, 2, 3, 4)  # channels of the first convolution
LENGTHS = (2, 4, 8, 16, 32)  # complex symbols for one image
SNRS_DB = np.arange(-10, 21, 2)
IMAGES_PER_PERIOD = 200  # this puts the cycles and symbols in the range of the default budgets
IMAGES_PER_DEVICE = 2000  # sent in step 4

SIDE = 28  # of an image, in pixels
CELLS = 6 * 6  # of a channel after both convolutions
N_CLASSES = 10
BITS_PER_PIXEL = 8
FLOPS_PER_CYCLE = 2  # we count one cycle for a multiplication with its addition
PAPERS_BASELINES = ("tc", "fsc", "sc", "arb", "nearest")


class Scheme(NamedTuple):
    width: int
    length: int


SCHEMES = [Scheme(width, length) for width, length in itertools.product(WIDTHS, LENGTHS)]


class Images(NamedTuple):
    pixels: torch.Tensor
    labels: torch.Tensor

    def subset(self, indices):
        return Images(self.pixels[indices], self.labels[indices])


def read_bytes(folder, name, header_size):
    """Return the values in one of the data set's files."""
    if (folder / name).exists():
        content = (folder / name).read_bytes()
    elif (folder / f"{name}.gz").exists():
        content = gzip.decompress((folder / f"{name}.gz").read_bytes())
    else:
        sys.exit(f"{folder} holds neither {name} nor {name}.gz; name the folder with Fashion-MNIST's four files")
    return torch.frombuffer(bytearray(content), dtype=torch.uint8, offset=header_size)


def read_images(folder):
    """Return the images for training, for measuring and for sending. No image is in two of the three.

    The data set's two parts are shuffled together, because its test part is a little harder than the other.
    """
    parts = ("train", "t10k")
    pixels = torch.cat([read_bytes(folder, f"{part}-images-idx3-ubyte", header_size=16) for part in parts])
    labels = torch.cat([read_bytes(folder, f"{part}-labels-idx1-ubyte", header_size=8) for part in parts])
    images = Images(pixels.reshape(-1, 1, SIDE, SIDE) / 255 - 0.5, labels.long())
    n_held_out = len(labels) // 7
    sizes = [len(labels) - 2 * n_held_out, n_held_out, n_held_out]
    return [images.subset(indices) for indices in torch.randperm(len(labels)).split(sizes)]


class Transceiver(nn.Module):
    """The device's encoder is slimmable: a narrow scheme uses only the first channels of each layer."""

    def __init__(self):
        super().__init__()
        self.n_outputs = 2 * max(LENGTHS)  # a real and an imaginary part for each symbol
        self.first = nn.Conv2d(1, max(WIDTHS), kernel_size=3)
        self.second = nn.Conv2d(max(WIDTHS), 2 * max(WIDTHS), kernel_size=3)
        self.last = nn.Linear(2 * max(WIDTHS) * CELLS, self.n_outputs)
        self.classifier = nn.Sequential(  # it runs at the station, and is also told the scheme and the SNR
            nn.Linear(self.n_outputs + len(SCHEMES) + 1, 128),
            nn.ReLU(),
            nn.Linear(128, 128),
            nn.ReLU(),
            nn.Linear(128, N_CLASSES),
        )

    def encode(self, pixels, scheme):
        """Return the symbols that a device sends for each image. Their mean power is 1."""
        width = scheme.width
        hidden = functional.conv2d(pixels, self.first.weight[:width], self.first.bias[:width], stride=2, padding=1)
        hidden = functional.leaky_relu(hidden, negative_slope=0.2)
        weights = self.second.weight[: 2 * width, :width]
        hidden = functional.conv2d(hidden, weights, self.second.bias[: 2 * width], stride=2)
        hidden = functional.leaky_relu(hidden, negative_slope=0.2).flatten(start_dim=1)
        outputs = functional.linear(hidden, self.last.weight[:, : hidden.shape[1]], self.last.bias)
        sent = outputs[:, : 2 * scheme.length]
        return functional.normalize(sent) * scheme.length**0.5

    def receive(self, sent, scheme, snr_db):
        """Add the channel's noise to the symbols, and return the station's score for each class."""
        snr_db = torch.as_tensor(snr_db, dtype=torch.float32).expand(len(sent), 1)
        noise_power = 10 ** (-snr_db / 10)
        received = sent + torch.randn_like(sent) * (noise_power / 2).sqrt()  # half of it falls on each part
        scaled = received / (1 + noise_power).sqrt()
        padded = functional.pad(scaled, (0, self.n_outputs - scaled.shape[1]))
        which_scheme = torch.eye(len(SCHEMES))[SCHEMES.index(scheme)].expand(len(sent), -1)
        return self.classifier(torch.cat([padded, which_scheme, snr_db / 10], dim=1))

    @torch.no_grad()
    def accuracies(self, images, scheme, snrs_db):
        """Return the share of the images that the station classifies correctly, at each SNR."""
        sent = self.encode(images.pixels, scheme)
        guesses = [self.receive(sent, scheme, snr_db).argmax(dim=1) for snr_db in snrs_db]
        return [int((guess == images.labels).sum()) / len(guess) for guess in guesses]


def train(images, steps, batch_size=128):
    """Return a transceiver whose every batch had a random scheme, and a random SNR for each image."""
    model = Transceiver()
    optimiser = torch.optim.Adam(model.parameters())
    rates = torch.optim.lr_scheduler.OneCycleLR(optimiser, max_lr=4e-3, total_steps=steps)
    for _ in trange(steps, desc="training", mininterval=1):
        batch = images.subset(torch.randint(len(images.labels), (batch_size,)))
        scheme = SCHEMES[torch.randint(len(SCHEMES), ())]
        snr_db = torch.empty(batch_size, 1).uniform_(SNRS_DB.min(), SNRS_DB.max())
        scores = model.receive(model.encode(batch.pixels, scheme), scheme, snr_db)
        optimiser.zero_grad()
        functional.cross_entropy(scores, batch.labels).backward()
        optimiser.step()
        rates.step()
    return model


def cycles_per_image(model, scheme):
    with FlopCounterMode(display=False) as counter:
        model.encode(torch.zeros(1, 1, SIDE, SIDE), scheme)
    return counter.get_total_flops() / FLOPS_PER_CYCLE


def measure(model, images):
    """Return the transceiver as an application that sends IMAGES_PER_PERIOD images in each period."""
    return asc_gym.SymbolApplication(
        cycles=[IMAGES_PER_PERIOD * cycles_per_image(model, scheme) for scheme in SCHEMES],
        symbols=[IMAGES_PER_PERIOD * scheme.length for scheme in SCHEMES],
        snr_db=SNRS_DB,
        accuracy=[model.accuracies(images, scheme, SNRS_DB) for scheme in SCHEMES],
        raw_bits=IMAGES_PER_PERIOD * SIDE * SIDE * BITS_PER_PIXEL,
    )


def write_table(codec, path):
    """Write a row for each measurement, as `asc-evaluate --schemes` reads it."""
    lines = ["cycles,symbols,snr_db,accuracy"]
    for cycles, symbols, accuracies in zip(codec.cycles, codec.symbols, codec.accuracy, strict=True):
        for snr_db, accuracy in zip(codec.snr_db, accuracies, strict=True):
            lines.append(f"{cycles:.0f},{symbols:.0f},{snr_db:g},{accuracy}")
    path.write_text("\n".join(lines) + "\n")


def run_plan(plan, model, images, n_sent):
    """Return the promised and the delivered accuracy of each served device."""
    promised = []
    delivered = []
    for device in np.flatnonzero(plan.utilities):
        schedule = plan.schedules[device]
        snr = schedule.power_w * plan.scenario.sinr_per_watt[device, plan.association[device]]
        own_images = images.subset(torch.randperm(len(images.labels))[:n_sent])
        promised.append(schedule.accuracy)
        delivered += model.accuracies(own_images, SCHEMES[schedule.scheme], [10 * np.log10(snr)])
    return np.array(promised), np.array(delivered)


def sampling_margin(accuracy, n_measured, n_sent):
    """Return how far apart two measurements of this accuracy lie at most, in 95% of cases."""
    return 1.96 * np.sqrt(accuracy * (1 - accuracy) * (1 / n_measured + 1 / n_sent))


def draw(promised, delivered, n_measured, n_sent, path):
    line = np.linspace(promised.min() - 0.02, promised.max() + 0.02).clip(0, 1)
    margin = sampling_margin(line, n_measured, n_sent)
    figure = Figure(figsize=(4.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(line, line - margin, line + margin, color="0.87", label="95% of the sampling error")
    axes.plot(line, line, color="0.4", linewidth=0.8, label="as promised")
    axes.scatter(promised, delivered, s=10, label="a served device", zorder=3)
    axes.set(xlabel="Accuracy that the optimal plan promises", ylabel="Accuracy that the transceiver delivers")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds Fashion-MNIST")
    parser.add_argument("--steps", type=int, default=30_000, help="batches to train on")
    parser.add_argument("--scenarios", type=int, default=30, help="test scenarios to compare the policies on")
    parser.add_argument("--out", type=Path, default=Path("results/transceiver"), help="gets the table and the picture")
    options = parser.parse_args(arguments)
    torch.manual_seed(0)
    torch.set_num_threads(1)  # the layers are too small to gain from more

    for_training, for_measuring, for_sending = read_images(options.folder)
    options.out.mkdir(parents=True, exist_ok=True)
    model = train(for_training, options.steps)
    codec = measure(model, for_measuring)
    write_table(codec, options.out / "codec.csv")

    network = asc_gym.ScenarioGenerator(applications=[codec])
    policies = [*PAPERS_BASELINES, "kurtosis", "price", "local-search", "ppo"]
    print(evaluate(policies, network, seeds=range(options.scenarios), untrained=True))

    plan = asc_gym.solve_optimal(asc_gym.generate_scenario(seed=0, applications=[codec]))
    asc_gym.check_feasible(plan)
    n_measured = len(for_measuring.labels)
    n_sent = min(IMAGES_PER_DEVICE, len(for_sending.labels))
    promised, delivered = run_plan(plan, model, for_sending, n_sent)
    agrees = np.abs(delivered - promised) <= sampling_margin(promised, n_measured, n_sent)
    draw(promised, delivered, n_measured, n_sent, options.out / "delivered.png")

    print(f"\nThe plan for seed 0 is {plan.status}, and serves {len(promised)} devices. Each sent {n_sent:,} images.")
    print(f"Their mean accuracy was promised as {promised.mean():.4f}, and delivered as {delivered.mean():.4f}.")
    print(f"{agrees.sum()} of them lie within the 95% margin of sampling error.")
    print(f"The table and the picture are in {options.out}")
    return promised, delivered


if __name__ == "__main__":
    main()

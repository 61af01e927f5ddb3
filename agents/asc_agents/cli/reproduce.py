"""The command that repeats the paper's experiments: reproduce.py, or asc-reproduce."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from asc_agents.cli.shell import WorkerFlags, command, parse
from asc_agents.evaluation.reports.sweep_results import STORE, SweepResults, sweep_files
from asc_agents.evaluation.sweep import claimed_store
from asc_agents.paper.claims import claims_table
from asc_agents.paper.experiments import AXES, run_experiments
from asc_agents.support.outputs import print_files
from asc_agents.workers.pool import Workers
from asc_gym.support.storage import require_writable, write_atomically


@dataclass(frozen=True, kw_only=True)
class _Effort:
    """How many seeds each point gets, the solver's time for each, and where the results go by default."""

    n_seeds: int
    time_limit_s: float
    folder: Path


_FULL = _Effort(n_seeds=30, time_limit_s=5.0, folder=Path("results/paper"))
_QUICK = _Effort(n_seeds=3, time_limit_s=1.0, folder=Path("results/paper-quick"))


@dataclass(frozen=True)
class Options:
    """Repeat the paper's experiments, with 30 seeds a point. Run it again to continue after an interruption."""

    out: Path | None = None
    """The folder for figures, tables and claims.md: results/paper, with -quick or -spread after it as the flags say."""
    quick: bool = False
    """Three seeds at the ends of each axis, with 1 s for the solver instead of 5."""
    spread_power: bool = False
    """Test the claims where a device spreads its power over its RBs, which the paper's formula leaves out."""
    workers: WorkerFlags = field(default_factory=WorkerFlags)


@command
def main(arguments: Sequence[str] | None) -> None:
    """Run the paper's experiments, write their tables and figures, and print which of its claims hold."""
    options = parse(Options, arguments)
    effort = _QUICK if options.quick else _FULL
    out = options.out or effort.folder.with_name(effort.folder.name + "-spread" * options.spread_power)
    require_writable(_output_files(out))
    claimed_store(out, _output_files(out))
    workers = Workers(options.workers.jobs, options.workers.scheduler)
    experiments = run_experiments(
        out, range(effort.n_seeds), options.quick, effort.time_limit_s, workers, options.spread_power
    )

    from asc_agents.paper.figures import save_paper_figures  # it loads Matplotlib

    for name, points in experiments.sweeps.items():
        results = SweepResults(name, experiments.axes[name], points)
        results.write_tables(out / name, {"time_limit_s": effort.time_limit_s})
    save_paper_figures(out, experiments)
    claims = claims_table(experiments)
    write_atomically(out / "claims.md", claims)
    print(*experiments.sweeps["utility"], claims, f"Figures and tables are in {out}", sep="\n\n")


def _output_files(out: Path) -> list[Path]:
    """Return the files that the command writes. One made-up name stands for all the files of the store."""
    files = [out / "claims.md", out / STORE / "any", *print_files(out, "map"), *print_files(out, "stations")]
    for name in AXES:
        files += sweep_files(out / name)
    return files

"""reproduce.py and asc-reproduce."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from asc_agents.cli.shell import WorkerFlags, command, parse
from asc_agents.evaluation.reports.sweep_results import STORE, SweepResults, sweep_files
from asc_agents.paper.claims import claims_table
from asc_agents.paper.experiments import AXES, run_experiments
from asc_agents.support.outputs import print_files
from asc_agents.workers.pool import Workers
from asc_gym.support.storage import require_writable, write_atomically


@dataclass(frozen=True)
class Options:
    """Repeat the paper's experiments, with 30 seeds a point. Run it again to continue after an interruption."""

    out: Path | None = None
    """The folder for figures, tables and claims.md: results/paper, or results/paper-quick."""
    quick: bool = False
    """Three seeds at the ends of each axis, with 1 s for the solver instead of 5."""
    workers: WorkerFlags = field(default_factory=WorkerFlags)


@command
def main(arguments: Sequence[str] | None) -> None:
    options = parse(Options, arguments)
    out = options.out or Path("results/paper-quick" if options.quick else "results/paper")
    sweeps = [path for name in AXES for path in sweep_files(out / name)]
    require_writable(
        [out / "claims.md", out / STORE / "any", *print_files(out, "map"), *print_files(out, "stations"), *sweeps]
    )
    seeds, time_limit_s = (range(3), 1.0) if options.quick else (range(30), 5.0)
    workers = Workers(options.workers.jobs, options.workers.scheduler)
    experiments = run_experiments(out, seeds, options.quick, time_limit_s, workers)

    from asc_agents.paper.figures import save_paper_figures

    for name, points in experiments.sweeps.items():
        SweepResults(name, experiments.axes[name], points).write_tables(out / name, {"time_limit_s": time_limit_s})
    save_paper_figures(out, experiments)
    claims = claims_table(experiments)
    write_atomically(out / "claims.md", claims)
    print(*experiments.sweeps["utility"], claims, f"Figures and tables are in {out}", sep="\n\n")

"""Each claim of the paper's results section, put as a test on our experiments."""

from collections.abc import Iterable, Iterator

import numpy as np

from asc_agents.evaluation.intervals import mean_with_interval
from asc_agents.paper.experiments import Experiments
from asc_agents.paper.theorems import concavity_failures, slack_energy_share

_SCHEMES = ("Prop", "ARB", "NUA", "SC", "FSC", "TC")
_ADAPTIVE, _RIGID = _SCHEMES[:3], _SCHEMES[3:]
Claim = tuple[str, str, bool]


def claims_table(experiments: Experiments) -> str:
    """Markdown. "Ahead" needs a paired 95% interval above zero; other claims compare means."""
    claims = (*_default_claims(experiments), *_sweep_claims(experiments), *_theory_claims(experiments))
    rows = (f"| {claim} | {evidence} | {'yes' if holds else '**no**'} |" for claim, evidence, holds in claims)
    return "\n".join(["| claim | our figure | holds |", "|---|---|---|", *rows, ""])


def _ahead(first: np.ndarray, second: np.ndarray) -> tuple[str, bool]:
    mean, low, high = mean_with_interval(first - second)
    return f"{mean:+.2f}" + ("" if low is None else f" [{low:+.2f}, {high:+.2f}]"), low is not None and low > 0


def _listed(values: dict[str, float], names: Iterable[str] = _SCHEMES, form: str = "+.1f") -> str:
    return ", ".join(f"{name} {values[name]:{form}}" for name in names)


def _default_claims(experiments: Experiments) -> Iterator[Claim]:
    totals = {name: experiments.totals("utility", name) for name in (*_SCHEMES, "optimal")}
    concave, general = ({name: float(values[row].mean()) for name, values in totals.items()} for row in (0, 1))
    rows = [{row.policy: row for row in point.summaries} for point in experiments.sweeps["utility"]]
    served = rows[0]["TC"].served
    yield "Few WDs can send their raw data (TC)", f"{served:.1f} of 100 are served", served < 25
    for claim, first, second in (
        ("A fixed semantic scheme (FSC) is ahead of TC", "FSC", "TC"),
        ("SC is ahead of FSC", "SC", "FSC"),
        ("ASC (Prop) is ahead of SC", "Prop", "SC"),
        ("Prop is ahead of an even RB split (ARB)", "Prop", "ARB"),
        ("Prop is ahead of the nearest SBS (NUA)", "Prop", "NUA"),
    ):
        (text, holds), (other_text, other_holds) = map(_ahead, totals[first], totals[second])
        yield claim, f"concave {text}; general {other_text}", holds and other_holds
    ranks = [sorted(_SCHEMES, key=means.__getitem__, reverse=True) for means in (concave, general)]
    yield "The ranking is the same under both utilities", "; ".join(map(" > ".join, ranks)), ranks[0] == ranks[1]
    lift = {name: general[name] / general["Prop"] / (concave[name] / concave["Prop"]) for name in _SCHEMES[1:]}
    evidence = "its ratio to Prop is multiplied by: " + _listed(lift, lift, ".2f")
    yield "TC gains most from the general utility", evidence, max(lift.values()) == lift["TC"]
    shares = [row["Prop"].share for row in rows]
    yield (
        "Prop is near-optimal (taken as within 3%)",
        "concave {:.2%}; general {:.2%}".format(*shares),
        min(shares) > 0.97,
    )


def _sweep_claims(experiments: Experiments) -> Iterator[Claim]:
    swept = [name for name in experiments.axes if name != "utility"]
    means = {axis: {name: experiments.totals(axis, name).mean(axis=1) for name in _SCHEMES} for axis in swept}
    gains = [{name: float(curve[-1] - curve[0]) for name, curve in means[axis].items()} for axis in swept]
    stations, devices, delay, energy = gains
    rising = all((np.diff(curve) > 0).all() for curve in means["n_stations"].values())
    yield "Every scheme gains from more SBSs", "first to last point: " + _listed(stations), rising
    yield "TC gains least from more SBSs", _listed(stations, _RIGID), min(stations.values()) == stations["TC"]
    holds = stations["ARB"] < min(stations["Prop"], stations["NUA"])
    yield "ARB gains less from more SBSs than Prop and NUA", _listed(stations, _ADAPTIVE), holds
    holds = max(devices[name] for name in _RIGID) < min(devices[name] for name in _ADAPTIVE)
    yield "SC, FSC and TC gain less from more WDs than the ASC schemes", _listed(devices), holds
    yield "SC is the most sensitive to the delay limit", _listed(delay), max(delay.values()) == delay["SC"]
    yield "SC is the most sensitive to the energy budget", _listed(energy), max(energy.values()) == energy["SC"]
    ratios = {name: delay[name] / max(energy[name], 1e-9) for name in _SCHEMES}
    evidence = "gain from tripling the delay / from tripling the energy: " + _listed(ratios, form=".1f")
    yield "Delay matters more than energy for every scheme", evidence, min(ratios.values()) > 1
    leads = np.concatenate(
        [curves["Prop"] - np.max([curves[n] for n in _SCHEMES[1:]], axis=0) for curves in means.values()]
    )
    evidence = f"best mean at {(leads > 0).sum()} of {len(leads)} points; smallest lead {leads.min():+.2f}"
    yield "Prop beats the five baselines at every point", evidence, bool((leads > 0).all())


def _theory_claims(experiments: Experiments) -> Iterator[Claim]:
    scenarios = [case.scenario() for case in experiments.default_cases]
    slack = {budget: slack_energy_share(scenarios, budget / 1000) for budget in (2, 5, 20)}
    evidence = "served WDs with energy left: " + ", ".join(
        f"{share:.1%} at {budget} mJ" for budget, share in slack.items()
    )
    yield "Theorem 2: the best schedule spends all its energy", evidence, max(slack.values()) == 0
    bent, missed = concavity_failures(scenarios)
    evidence = (
        f"{bent:.0%} of links are not; Algorithm 1 misses the optimum in {missed:.0%} of random cells of 2 to 11 WDs"
    )
    yield "Theorem 3: utility is concave in RBs", evidence, bent == 0
    verdicts = [
        _ahead(*np.array([episode.total_utility for episode in point.episodes]).reshape(-1, 2).T)
        for point in experiments.orders
    ]
    evidence = f"concave {verdicts[0][0]}; general {verdicts[1][0]}"
    yield "The kurtosis order is ahead of index order", evidence, all(holds for _, holds in verdicts)

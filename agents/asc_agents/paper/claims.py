"""Each claim of the paper's results section, put as a test on our experiments."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from asc_agents.evaluation.reports.intervals import mean_with_interval
from asc_agents.evaluation.reports.results import Results
from asc_agents.paper.experiments import Experiments
from asc_agents.paper.theorems import concavity_failures, slack_energy_share
from asc_gym.scenario import network_of

_ADAPTIVE = ("Prop", "ARB", "NUA")
_RIGID = ("SC", "FSC", "TC")
_SCHEMES = _ADAPTIVE + _RIGID
_BASELINES = tuple(name for name in _SCHEMES if name != "Prop")

_FEW_DEVICES = 25  # of the default 100
_NEAR_OPTIMAL_SHARE = 0.97
_ENERGY_BUDGETS_MJ = (2, 5, 20)


class Claim(NamedTuple):
    """One row of the table."""

    statement: str
    evidence: str
    holds: bool


def claims_table(experiments: Experiments) -> str:
    """Return a Markdown table of the claims, our figure for each, and whether it holds.

    "Ahead" needs a paired 95% interval above zero; other claims compare means.
    """
    claims = (*_default_claims(experiments), *_sweep_claims(experiments), *_theory_claims(experiments))
    lines = [
        "| claim | our figure in ASC-v0, under the concave utility unless it names another | holds |",
        "|---|---|---|",
    ]
    for claim in claims:
        verdict = "yes" if claim.holds else "**no**"
        lines.append(f"| {claim.statement} | {claim.evidence} | {verdict} |")
    return "\n".join(lines) + "\n"


def _default_claims(experiments: Experiments) -> Iterator[Claim]:
    """Yield the claims about the default scenario, under the concave and the general utility."""
    concave_results, general_results = experiments.sweeps["utility"]
    concave_summaries = {summary.policy: summary for summary in concave_results.summaries}
    general_summaries = {summary.policy: summary for summary in general_results.summaries}
    totals = {name: experiments.totals("utility", name) for name in _SCHEMES}

    served = concave_summaries["TC"].served
    yield Claim(
        "Few devices can send their raw data (TC)",
        evidence=f"{served:.1f} of 100 are served",
        holds=served < _FEW_DEVICES,
    )

    for statement, leader, follower in (
        ("A fixed semantic scheme (FSC) is ahead of TC", "FSC", "TC"),
        ("SC is ahead of FSC", "SC", "FSC"),
        ("ASC (Prop) is ahead of SC", "Prop", "SC"),
        ("Prop is ahead of an even RB split (ARB)", "Prop", "ARB"),
        ("Prop is ahead of the nearest station (NUA)", "Prop", "NUA"),
    ):
        concave_leads, general_leads = totals[leader] - totals[follower]
        yield _ahead_claim(statement, concave_leads, general_leads)

    concave: dict[str, float] = {}
    general: dict[str, float] = {}
    for name, (concave_totals, general_totals) in totals.items():
        concave[name] = float(concave_totals.mean())
        general[name] = float(general_totals.mean())
    yield Claim(
        "The ranking is the same under both utilities",
        evidence=f"{_ranking(concave)}; {_ranking(general)}",
        holds=_ranking(concave) == _ranking(general),
    )

    lift = {name: general[name] / general["Prop"] / (concave[name] / concave["Prop"]) for name in _BASELINES}
    yield Claim(
        "TC gains most from the general utility",
        evidence="its ratio to Prop is multiplied by: " + _listed(lift, _BASELINES, form=".2f"),
        holds=lift["TC"] == max(lift.values()),
    )

    concave_share = concave_summaries["Prop"].share
    general_share = general_summaries["Prop"].share
    yield Claim(
        "Prop is near-optimal (taken as within 3%)",
        evidence=f"concave {concave_share:.2%}; general {general_share:.2%}",
        holds=min(concave_share, general_share) > _NEAR_OPTIMAL_SHARE,
    )


def _sweep_claims(experiments: Experiments) -> Iterator[Claim]:
    """Yield the claims about how the totals change along each axis."""
    curves = {axis: _mean_curves(experiments, axis) for axis in experiments.axes if axis != "utility"}
    station_gains = _first_to_last(curves["n_stations"])
    device_gains = _first_to_last(curves["n_devices"])
    delay_gains = _first_to_last(curves["max_delay_s"])
    energy_gains = _first_to_last(curves["energy_budget_j"])

    least_steps = {scheme: np.diff(curve).min() for scheme, curve in curves["n_stations"].items()}
    weakest = min(least_steps, key=least_steps.__getitem__)
    yield Claim(
        "Every scheme gains from more stations",
        evidence=(
            f"first to last point: {_listed(station_gains)}; "
            f"smallest step between two points: {weakest} {least_steps[weakest]:+.2f}"
        ),
        holds=bool(least_steps[weakest] > 0),
    )
    yield Claim(
        "TC gains least from more stations",
        evidence=_listed(station_gains, _RIGID),
        holds=station_gains["TC"] == min(station_gains.values()),
    )
    yield Claim(
        "ARB gains less from more stations than Prop and NUA",
        evidence=_listed(station_gains, _ADAPTIVE),
        holds=station_gains["ARB"] < min(station_gains["Prop"], station_gains["NUA"]),
    )
    yield Claim(
        "SC, FSC and TC gain less from more devices than the ASC schemes",
        evidence=_listed(device_gains),
        holds=max(device_gains[name] for name in _RIGID) < min(device_gains[name] for name in _ADAPTIVE),
    )
    yield Claim(
        "SC is the most sensitive to the delay limit",
        evidence=_listed(delay_gains),
        holds=delay_gains["SC"] == max(delay_gains.values()),
    )
    yield Claim(
        "SC is the most sensitive to the energy budget",
        evidence=_listed(energy_gains),
        holds=energy_gains["SC"] == max(energy_gains.values()),
    )

    ratios = {name: delay_gains[name] / max(energy_gains[name], 1e-9) for name in _SCHEMES}
    yield Claim(
        "Delay matters more than energy for every scheme",
        evidence="gain from tripling the delay / from tripling the energy: " + _listed(ratios, form=".1f"),
        holds=min(ratios.values()) > 1,
    )

    leads = np.concatenate([_lead_of_prop(by_scheme) for by_scheme in curves.values()])
    n_won = np.count_nonzero(leads > 0)
    yield Claim(
        "Prop beats the five baselines at every point",
        evidence=f"best mean at {n_won} of {len(leads)} points; smallest lead {leads.min():+.2f}",
        holds=bool((leads > 0).all()),
    )


def _theory_claims(experiments: Experiments) -> Iterator[Claim]:
    """Yield the claims of the theorems, and that about the order of Algorithm 3."""
    scenarios = [network_of(case.scenario()) for case in experiments.default_cases]
    slack = {budget_mj: slack_energy_share(scenarios, budget_mj / 1000) for budget_mj in _ENERGY_BUDGETS_MJ}
    listed_slack = ", ".join(f"{share:.1%} at {budget_mj} mJ" for budget_mj, share in slack.items())
    yield Claim(
        "Theorem 2: the best schedule spends all its energy",
        evidence=f"served devices with energy left: {listed_slack}",
        holds=max(slack.values()) == 0,
    )

    not_concave, missed = concavity_failures(scenarios)
    yield Claim(
        "Theorem 3: utility is concave in RBs",
        evidence=(
            f"{100 * not_concave:.2g}% of links are not; "
            f"Algorithm 1 misses the optimum in {missed:.0%} of random cells of 2 to 11 devices"
        ),
        holds=not_concave == 0,
    )

    concave_leads, general_leads = (_leads_of_kurtosis_order(results) for results in experiments.orders)
    yield _ahead_claim("The kurtosis order is ahead of index order", concave_leads, general_leads)


def _ahead_claim(statement: str, concave_leads: np.ndarray, general_leads: np.ndarray) -> Claim:
    """Return the claim that one policy is ahead of another under both utilities, given its lead in each scenario."""
    concave_text, ahead_if_concave = _mean_lead(concave_leads)
    general_text, ahead_if_general = _mean_lead(general_leads)
    return Claim(
        statement,
        evidence=f"concave {concave_text}; general {general_text}",
        holds=ahead_if_concave and ahead_if_general,
    )


def _mean_lead(leads: np.ndarray) -> tuple[str, bool]:
    """Return the mean lead and its interval as text, and whether that interval lies above zero."""
    mean, low, high = mean_with_interval(leads)
    if low is None:
        return f"{mean:+.2f}", False
    return f"{mean:+.2f} [{low:+.2f}, {high:+.2f}]", low > 0


def _leads_of_kurtosis_order(results: Results) -> np.ndarray:
    """Return each scenario's total in kurtosis order minus that in index order. Their episodes alternate."""
    totals = np.array([episode.total_utility for episode in results.episodes])
    kurtosis_order, index_order = totals.reshape(-1, 2).T
    return kurtosis_order - index_order


def _mean_curves(experiments: Experiments, axis: str) -> dict[str, np.ndarray]:
    """Return each scheme's mean total at each point of the axis."""
    return {name: experiments.totals(axis, name).mean(axis=1) for name in _SCHEMES}


def _first_to_last(curves: dict[str, np.ndarray]) -> dict[str, float]:
    """Return what each scheme gains from the first point of its curve to the last."""
    return {name: float(curve[-1] - curve[0]) for name, curve in curves.items()}


def _lead_of_prop(curves: dict[str, np.ndarray]) -> np.ndarray:
    """Return how far Prop is ahead of the best baseline at each point."""
    return curves["Prop"] - np.max([curves[name] for name in _BASELINES], axis=0)


def _ranking(means: dict[str, float]) -> str:
    """Return the schemes from best to worst, as in "Prop > NUA > ARB"."""
    return " > ".join(sorted(_SCHEMES, key=lambda name: means[name], reverse=True))


def _listed(values: dict[str, float], names: Iterable[str] = _SCHEMES, form: str = "+.1f") -> str:
    """Return the named values as text, as in "SC +1.2, TC -0.3"."""
    return ", ".join(f"{name} {values[name]:{form}}" for name in names)

"""The tables of scores, and the verdicts that follow from them."""

import functools
import itertools
import textwrap
from typing import NamedTuple

from asc_agents import Summary
from asc_agents.evaluation.entrants import BEFORE_TRAINING
from asc_agents.evaluation.suite import SUITES, suite_path
from asc_agents.evaluation.suite_scores import scores_path
from asc_agents.learning.files import how_shipped_learned
from asc_agents.lineups.table import LINEUPS
from asc_gym.scenario import UTILITIES
from writer import data
from writer.markdown import PAGE_WIDTH, in_words, table

AGENT = "ppo"
OTHER_AGENTS = {"ASC-Mobile-Interference-v0": "counterfactual"}  # where the main agent has another name
_KNOWLEDGE = {"local": "local", "causal": "central", "hindsight": "hindsight"}


def shares(
    *, env, policy, file=None, suite=None, utility=None, setting=None, rows="policy", columns="utility", knows=""
):
    """Return a table of shares from a file in docs/data or from a suite, by default each task's main one.

    `env`, `policy`, `utility` and `setting` choose the scores and their order, with a semicolon between values.
    `rows` and `columns` each name one of those four. An agent brings its score before training along. With
    `knows`, a column says what each policy knew.
    """
    chosen = {
        "env": env.split(";"),
        "policy": [own for name in policy.split(";") for own in (name + BEFORE_TRAINING, name)],
        "utility": utility.split(";") if utility else UTILITIES,
    }
    if file is None:
        tables = itertools.product(chosen["env"], chosen["utility"])
        scores = [score for env_id, kind in tables for score in data.suite_scores(env_id, kind, suite)]
    else:
        scores = data.file_scores(file)
    chosen["setting"] = setting.split(";") if setting else list(dict.fromkeys(score.setting for score in scores))
    scores = [score for score in scores if all(getattr(score, key) in values for key, values in chosen.items())]
    if missing := set(policy.split(";")) - {score.policy for score in scores}:
        raise ValueError(f"there is no score of {in_words(sorted(missing))} in {file or 'the suites'}")

    cells = {(getattr(score, rows), getattr(score, columns)): score.share for score in scores}
    if len(cells) < len(scores):
        raise ValueError(f"several scores share a cell of {rows} and {columns}; choose fewer")
    row_names = [name for name in chosen[rows] if any(name == row for row, _ in cells)]
    column_names = [name for name in chosen[columns] if any(name == column for _, column in cells)]
    body = [[_label(rows, row), *(_percent(cells.get((row, column))) for column in column_names)] for row in row_names]
    header = [rows, *(_label(columns, column) for column in column_names)]
    if knows:
        header.insert(1, "knows")
        for line, name in zip(body, row_names, strict=True):
            line.insert(1, _KNOWLEDGE[data.information(env, name.removesuffix(BEFORE_TRAINING).split(",")[0])])
    return "\n\n".join(part for part in (table(header, body), _how_they_learned(scores)) if part)


def _percent(share):
    return "" if share is None else f"{share:.2f}"


def _label(key, value):
    """Return a row's or column's name, with the names that users type as code."""
    name = value.removesuffix(BEFORE_TRAINING)
    is_typed = key == "env" or (key == "policy" and " " not in name)
    label = f"`{name}`" if is_typed else name
    return label if name == value else f"{label} before training"


def _how_they_learned(scores):
    """Return a sentence for each shipped agent among the scores. One name stands for an agent per task and utility."""
    has_several_tasks = len({score.env for score in scores}) > 1
    places = {}
    for score in scores:
        if score.env in LINEUPS and score.policy in LINEUPS[score.env].shipped:
            method = how_shipped_learned(score.policy, score.env, score.utility)
            place = f"`{score.env}`" if has_several_tasks else score.utility
            places.setdefault(score.policy, {}).setdefault(method, {})[place] = None
    sentences = []
    for agent, by_method in places.items():
        ways = [f"by {method}" for method in by_method]
        if len(by_method) > 1:
            ways = [f"{way} ({', '.join(own)})" for way, own in zip(ways, by_method.values(), strict=True)]
        sentences.append(f"`{agent}` learned {in_words(ways)}.")
    return textwrap.fill(" ".join(sentences), PAGE_WIDTH, break_on_hyphens=False)


class Duel(NamedTuple):
    """The shipped agent against the best heuristic, in one task and under one utility."""

    env: str
    utility: str
    heuristic: str
    agent: Summary

    @property
    def verdict(self):
        if self.agent.difference_low > 0:
            return "wins"
        if self.agent.difference_high < 0:
            return "loses"
        return "ties"


@functools.cache
def _duels():
    duels = []
    for env in data.MAIN_SUITES:
        for utility in UTILITIES:
            if data.stored_policies(env, utility):
                results = data.suite_results(env, utility)
                (agent,) = (row for row in results.summaries if row.policy == OTHER_AGENTS.get(env, AGENT))
                duels.append(Duel(env, utility, results.baseline, agent))
    return duels


def leads():
    """Return the table of the shipped agent's lead over the best heuristic."""
    body = []
    for duel in _duels():
        lead = (duel.agent.difference, duel.agent.difference_low, duel.agent.difference_high)
        points = [f"{100 * value:+.3f}" for value in lead]
        body.append([f"`{duel.env}`", duel.utility, f"`{duel.heuristic}`", *points, duel.verdict])
    return table(["task", "utility", "best heuristic", "lead of the agent", "from", "to", "the agent"], body)


def verdicts():
    """Return a list of where the shipped agent wins, ties and loses."""
    lines = []
    for verdict in ("wins", "ties", "loses"):
        utilities_by_task = {}
        for duel in _duels():
            if duel.verdict == verdict:
                utilities_by_task.setdefault(duel.env, []).append(duel.utility)
        places = [f"in `{env}` ({', '.join(utilities)})" for env, utilities in utilities_by_task.items()]
        line = f"- Learning **{verdict}** {in_words(places) if places else 'nowhere'}."
        lines.append(textwrap.fill(line, PAGE_WIDTH, subsequent_indent="  ", break_on_hyphens=False))
    return "\n".join(lines)


def learning(baselines):
    """Return the shares of some baselines in learning.csv, before training and after it with each seed."""
    body = []
    for row in data.rows_of("learning.csv"):
        if row["baseline"] in baselines.split(";"):
            figures = [_percent(float(row[key])) for key in ("before", "seed_0", "seed_1", "seed_2", "view_greedy")]
            body.append([row["baseline"], f"`{row['env']}`", row["utility"], f"{int(row['steps']):,}", *figures])
    shares = ["before training", "seed 0", "seed 1", "seed 2", "`view-greedy`"]
    return table(["algorithm", "id", "utility", "steps", *shares], body)


def claims():
    """Return the table of the paper's claims, as `asc-reproduce` wrote it."""
    return (data.DATA / "claims.txt").read_text("utf-8").strip()


def claims_with_spread_power():
    """Return the claims whose verdict changes with `spread_power`, and how many keep theirs."""
    papers, spread = (_claim_rows(name) for name in ("claims.txt", "claims-spread.txt"))
    changed = [[*own[:2], theirs[2], own[2]] for theirs, own in zip(papers, spread, strict=True) if own[2] != theirs[2]]
    heading = ["claim", "our figure with `spread_power`", "holds in the paper's model", "holds with `spread_power`"]
    return (
        f"{len(papers) - len(changed)} of the {len(papers)} verdicts stay. These change:\n\n{table(heading, changed)}"
    )


def _claim_rows(name):
    lines = (data.DATA / name).read_text("utf-8").splitlines()
    return [line.strip("| ").split(" | ") for line in lines if line.startswith("| ")][1:]


def suites():
    """Return which suites have a validation split, and which ship the scores of the built-in policies."""
    body = []
    for suite in SUITES:
        files = (suite_path(suite, "validation"), scores_path(suite, "test"), scores_path(suite, "validation"))
        body.append([f"`{suite}`", *("yes" if path.exists() else "no" for path in files)])
    return table(["suite", "a validation split", "stored test scores", "stored validation scores"], body)

"""--preview: draw what the files hold, and stop."""

from pathlib import Path

import numpy as np

from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_agents.cli.scenario_loading import generator_for, layout_of, read_sites
from asc_agents.support.outputs import figure_format, save_figure
from asc_gym import AscError
from asc_gym.support.storage import require_writable

_DOTS_PER_INCH = 130


def preview(flags: ScenarioFlags, env_id: str, seed: int, path: Path) -> None:
    """Draw the files' sites and the scenario of one seed to `path`.

    If the crop or the scenario is refused, the sites are drawn before the error is raised, because they show why.
    """
    if flags.stations is None:
        raise AscError("--preview needs --stations")
    figure_format(path)  # refuses an unknown suffix
    require_writable([path], flags.files())
    flags.check(env_id)
    from asc_gym.drawing.preview import preview_figure  # it loads Matplotlib

    sites = read_sites(flags, to_the_end=True)
    layout = None
    network = None
    refusal = None
    try:
        layout = layout_of(flags, sites)
        scenario = generator_for(flags, env_id, layout=layout).draw(np.random.default_rng(seed))
        network = scenario.busiest_network()
    except AscError as error:
        refusal = error

    samples = {kind: points.sample for kind, points in sites.points.items()}
    figure = preview_figure(samples, sites.outline(layout), sites.points["stations"].on_earth, network)
    save_figure(figure, path, dpi=_DOTS_PER_INCH)
    print(f"drew {path}")
    if refusal:
        raise refusal

"""--preview: draw what the files hold, and stop."""

from pathlib import Path

import numpy as np

from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_agents.cli.scenario_loading import generator_for, layout_of, read_sites
from asc_agents.support.outputs import figure_format, save_figure
from asc_gym import AscError
from asc_gym.support.storage import require_writable
from asc_gym.tasks import task_of


def preview(flags: ScenarioFlags, env_id: str, seed: int, path: Path) -> None:
    """The picture is drawn even if the crop is refused, because it shows why."""
    if flags.stations is None:
        raise AscError("--preview needs --stations")
    figure_format(path)
    require_writable([path], flags.files())
    flags.check(env_id)
    from asc_gym.drawing.preview import preview_figure

    read, layout, scenario, refusal = read_sites(flags, to_the_end=True), None, None, None
    try:
        layout = layout_of(flags, read)
        drawn = generator_for(flags, env_id, layout=layout).draw(np.random.default_rng(seed))
        scenario = task_of(env_id).network_to_preview(drawn)
    except AscError as error:
        refusal = error
    points = {kind: part.sample for kind, part in read.points.items()}
    save_figure(preview_figure(points, read.outline(layout), read.points["stations"].on_earth, scenario), path, dpi=130)
    print(f"drew {path}")
    if refusal:
        raise refusal

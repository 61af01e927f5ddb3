"""--preview: draw what the files hold, and stop."""

import dataclasses
from pathlib import Path

import numpy as np

from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_agents.cli.scenario_loading import generator_for, layout_of, read_sites
from asc_agents.support.outputs import figure_format, save_figure
from asc_gym import AscError, Devices, MobileScenario, Scenario
from asc_gym.support.storage import require_writable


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
        scenario = generator_for(flags, env_id, layout=layout).draw(np.random.default_rng(seed))
    except AscError as error:
        refusal = error
    if isinstance(scenario, MobileScenario):
        scenario = _busiest_slot(scenario)
    points = {kind: part.sample for kind, part in read.points.items()}
    save_figure(preview_figure(points, read.outline(layout), read.points["stations"].on_earth, scenario), path, dpi=130)
    print(f"drew {path}")
    if refusal:
        raise refusal


def _busiest_slot(episode: MobileScenario) -> Scenario:
    """With only the devices that are present."""
    slot = int(episode.present.sum(axis=1).argmax())
    scenario, present = episode.at(slot), episode.present[slot]
    devices = Devices(**{name: values[present] for name, values in scenario.devices.as_dict().items()})
    return dataclasses.replace(scenario, devices=devices, channel_gain=scenario.channel_gain[present])

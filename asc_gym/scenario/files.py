"""Scenario files. They are written in format 5, and formats 1 to 4 still open.

A JSON object. Unknown, missing and repeated fields are errors.

- `format`: 5.
- `utility`: `"concave"`, `"general"` or `"threshold"`; a Python function cannot be stored.
- `rb_bandwidth_hz`, `max_delay_s`, `noise_power_w`: numbers.
- `side_m`: devices appear in the square from (0, 0) to (`side_m`, `side_m`); null if that is unknown.
- `applications`: each has a `kind`. `"curves"` have `eta1`, `eta2`, `max_cycles`, `beta1`, `beta2`, `beta3`,
  `max_bits` and `raw_bits`. `"schemes"` have a list `schemes`, with `cycles`, `bits` and `accuracy`. `"symbols"` have
  the lists `cycles`, `symbols` and `snr_db`, and the matrix `accuracy`. Either kind of table may have `raw_bits`.
- `stations`: each has `x_m`, `y_m`, `resource_blocks`, `interference_w`.
- `devices`: each has `x_m`, `y_m`, `application` (counted from 0), `max_frequency_hz`, `max_power_w`,
  `energy_budget_j`, `gamma`, `weight`.
- `channel_gain`: linear gains, a row per device and a column per station.
- `positions_known`: false if the gains were given without the places that they belong to.
- `min_accuracy`: a device below it is unserved; null leaves it to the utility and the task.
- `spread_power`: true if a device spreads its power over its RBs.
- `top_weight`: the most that a device could weigh.
- `channel`: `shadowing_db`, `fading`, and `path_loss`, whose `kind` is `paper`, `3gpp` or `map`. A map is stored whole.
- `cell_spacing_m`, only if devices stay inside hexagonal cells: the distance between neighbouring stations.
- `band`, only if the stations share one: `band_blocks` and `power_levels_db`.
- `movement`, only if the devices move: `slot_s`, `handover_cost`, `dynamics` and `slots`. `dynamics` has the laws
  that forecasts use: `decorrelation_m`, `turning_rad`, and under Jakes fading `carrier_hz`. Each slot has `x_m`, `y_m`,
  `present` (0 or 1) and `channel_gain`. The first repeats the fields above.

Formats 1 to 4 lack `positions_known`, `spread_power`, `cell_spacing_m`, `band` and an application's `kind`, and may
lack `side_m`. In those, a `min_accuracy` that equals the utility's default opens as null. Formats 1 and 2 also lack
`min_accuracy`, `top_weight`, `channel` and `weight`, and of those two only format 2 has `movement`.
"""

from asc_gym.errors import AscError
from asc_gym.scenario import limits
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.file_format.reading import scenario_from
from asc_gym.scenario.file_format.schema import FORMAT, Band, ScenarioFile
from asc_gym.scenario.file_format.upgrading import upgraded
from asc_gym.scenario.file_format.writing import text_of
from asc_gym.scenario.interference import InterferenceScenario
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.support.documents import read_document, validated
from asc_gym.support.storage import PathLike, located, write_atomically


def load_scenario(path: PathLike) -> Scenario | MobileScenario | InterferenceScenario:
    """Return the scenario that a file holds, with its movement and its band if it has those."""
    with located(path):
        document = read_document(path, limits.MAX_JSON_FILE_BYTES, "a scenario file", newest_format=FORMAT)
        return scenario_from(validated(upgraded(document), ScenarioFile))


def save_scenario(scenario: AnyScenario, path: PathLike) -> None:
    """Write the scenario so that `load_scenario` returns an equal one. An existing file is replaced."""
    if not isinstance(scenario, AnyScenario):
        raise AscError(f"only a scenario can be saved, not a {type(scenario).__name__}; a generator's `draw` gives one")
    stored = {*Scenario.__dataclass_fields__, *MobileScenario.__dataclass_fields__, *Band.__struct_fields__}
    if others := [name for name in scenario.as_dict() if name not in stored]:
        raise AscError(f"no file holds a {type(scenario).__name__}'s {', '.join(others)}; keep its seed instead")
    write_atomically(path, text_of(scenario, path))

"""Scenario files. A scenario gets the lowest format that holds it.

A JSON object. Unknown, missing and repeated fields are errors.

- `format`: 1; 2 with `movement`; 3 with the fields marked so, and with or without `movement`; 4 as 3, with the
  applications marked so.
- `utility`: `"concave"`, `"general"` or, in format 3, `"threshold"`; a Python function cannot be stored.
- `rb_bandwidth_hz`, `max_delay_s`, `noise_power_w`: numbers.
- `side_m`: optional: devices appear in the square from (0, 0) to (`side_m`, `side_m`).
- `applications`: each has `eta1`, `eta2`, `max_cycles`, `beta1`, `beta2`, `beta3`, `max_bits`, `raw_bits`; or only
  `schemes`, a list with `cycles`, `bits`, `accuracy`. In format 4 it may instead have the lists `cycles`, `symbols`
  and `snr_db` with the matrix `accuracy`, and either kind of table may have `raw_bits`.
- `stations`: each has `x_m`, `y_m`, `resource_blocks`, `interference_w`.
- `devices`: each has `x_m`, `y_m`, `application` (counted from 0), `max_frequency_hz`, `max_power_w`,
  `energy_budget_j`, `gamma`; in format 3 also `weight`.
- `channel_gain`: linear gains, a row per device and a column per station.
- `min_accuracy`: format 3: a device below it is unserved.
- `top_weight`: format 3: the most that a device could weigh.
- `channel`: format 3: `shadowing_db`, `fading`, and `path_loss`, whose `kind` is `paper`, `3gpp` or `map`. A map is
  stored whole.
- `movement`: `slot_s`, `handover_cost`, `dynamics` (the laws that forecasts use) and `slots`. Each slot has `x_m`,
  `y_m`, `present` and `channel_gain`, and the first repeats the fields above.
"""

from asc_gym.errors import AscError
from asc_gym.scenario import limits
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.file_format.fields import CODEC_FORMAT
from asc_gym.scenario.file_format.reading import scenario_from
from asc_gym.scenario.file_format.writing import text_of
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.support.documents import read_document
from asc_gym.support.storage import PathLike, located, write_atomically


def load_scenario(path: PathLike) -> Scenario | MobileScenario:
    """Return the Scenario or the MobileScenario that a file holds."""
    with located(path):
        document = read_document(path, limits.MAX_JSON_FILE_BYTES, "a scenario file", newest_format=CODEC_FORMAT)
        return scenario_from(document)


def save_scenario(scenario: AnyScenario, path: PathLike) -> None:
    """Write the scenario so that `load_scenario` returns an equal one. An existing file is replaced."""
    if not isinstance(scenario, AnyScenario):
        raise AscError(f"only a scenario can be saved, not a {type(scenario).__name__}; a generator's `draw` gives one")
    if not isinstance(scenario, Scenario | MobileScenario):
        raise AscError(
            f"no file format holds this {type(scenario).__name__}; keep its seed instead, or save its `.first`"
        )
    write_atomically(path, text_of(scenario, path))

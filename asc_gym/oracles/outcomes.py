"""What a plan means for each device."""

import numpy as np

from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.scheduling.schedules import Columns
from asc_gym.oracles.solution import BasePlan
from asc_gym.scenario.codecs.tables import SymbolApplication
from asc_gym.scenario.extended import network_of

_OF_SYMBOLS = ("symbols", "scheme", "snr_db")


def device_columns(plan: BasePlan) -> Columns:
    """Return a table with a row for each device, and where devices move, for each slot in which it is present."""
    network = network_of(plan.scenario)
    slots, devices = np.divmod(np.arange(plan.association.size), network.n_devices)
    schedules = plan.schedule_columns() | {"utility": plan.utilities}
    used_blocks = schedules["used_blocks"]
    bits_per_s_per_hz = np.log2(1 + 10 ** (np.nan_to_num(schedules["sinr_db"], nan=-np.inf) / 10))

    if not any(isinstance(app, SymbolApplication) for app in network.applications):
        schedules = {name: values for name, values in schedules.items() if name not in _OF_SYMBOLS}
    columns = {"device": devices, "station": plan.association, "resource_blocks": plan.blocks, **schedules}
    columns["rate_bps"] = used_blocks * network.rb_bandwidth_hz * bits_per_s_per_hz
    columns["served"] = plan.utilities > 0
    if hasattr(plan, "power_limit_w"):
        columns["power_limit_w"] = plan.power_limit_w

    is_present = np.ones(devices.size, np.bool_)
    if isinstance(plan, MobileSolution):
        columns = {"slot": slots, **columns, "handover": plan.handovers}
        is_present = plan.association.ravel() >= 0
    return {name: values.ravel()[is_present] for name, values in columns.items()}

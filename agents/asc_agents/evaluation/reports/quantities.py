"""The words and units in which a figure's axis names a scenario parameter or a column."""

from typing import NamedTuple


class Quantity(NamedTuple):
    label: str
    factor: float = 1  # from the unit in its name to that in its label


_QUANTITIES = {
    # Scenario parameters
    "n_devices": Quantity("Number of devices"),
    "n_stations": Quantity("Number of stations"),
    "side_m": Quantity("Side of the area (m)"),
    "n_applications": Quantity("Number of applications"),
    "resource_blocks": Quantity("Resource blocks"),
    "rb_bandwidth_hz": Quantity("Width of a resource block (kHz)", 1e-3),
    "max_delay_s": Quantity("Delay limit (ms)", 1000),
    "energy_budget_j": Quantity("Energy budget (mJ)", 1000),
    "max_power_w": Quantity("Power cap (mW)", 1000),
    "max_frequency_hz": Quantity("Highest CPU frequency (GHz)", 1e-9),
    "gamma": Quantity("Energy coefficient (J s²)"),
    "noise_power_w": Quantity("Noise (W)"),
    "interference_w": Quantity("Fixed interference (W)"),
    "path_loss_db": Quantity("Path loss at 1 km (dB)"),
    "path_loss_slope_db": Quantity("Path loss per decade of distance (dB)"),
    "shadowing_db": Quantity("Shadowing (dB)"),
    "min_distance_m": Quantity("Shortest link (m)"),
    "eta1": Quantity("Accuracy per e-fold of cycles"),
    "eta2": Quantity("Accuracy of the full model"),
    "max_cycles": Quantity("Cycles of the full model"),
    "beta1": Quantity("Change in accuracy without bits"),
    "beta2": Quantity("Recovery of accuracy with bits"),
    "beta3": Quantity("Accuracy with all bits"),
    "max_bits": Quantity("Full semantic output (kbit)", 1e-3),
    "raw_bits": Quantity("Raw data (kbit)", 1e-3),
    "hotspots": Quantity("Number of hotspots"),
    "hotspot_share": Quantity("Share of the devices in hotspots"),
    "hotspot_radius_m": Quantity("Radius of a hotspot (m)"),
    "carrier_hz": Quantity("Carrier frequency (GHz)", 1e-9),
    "weight": Quantity("Weight of a device"),
    "min_accuracy": Quantity("Least accuracy that is served"),
    "spread_power": Quantity("Power spread over the resource blocks"),
    "channel": Quantity("Channel"),
    "fading": Quantity("Fading"),
    "applications": Quantity("Applications"),
    "schemes": Quantity("Codec"),
    "hex_rings": Quantity("Rings of cells"),
    "hex_spacing_m": Quantity("Distance between stations (m)"),
    "n_slots": Quantity("Number of slots"),
    "slot_s": Quantity("Length of a slot (s)"),
    "handover_cost": Quantity("Utility lost by a handover"),
    "speeds_kmh": Quantity("Speed (km/h)"),
    "turning_rad": Quantity("Turning in one second (rad)"),
    "decorrelation_m": Quantity("Decorrelation distance (m)"),
    "band_blocks": Quantity("Resource blocks in the band"),
    "power_levels_db": Quantity("Power levels below the cap (dB)"),
    # Each device's outcome
    "utility": Quantity("Utility"),
    "accuracy": Quantity("Accuracy"),
    "rate_bps": Quantity("Rate (Mbit/s)", 1e-6),
    "sinr_db": Quantity("SINR (dB)"),
    "snr_db": Quantity("SNR (dB)"),
    "used_blocks": Quantity("Resource blocks in use"),
    "cycles": Quantity("Computing (million cycles)", 1e-6),
    "bits": Quantity("Data sent (kbit)", 1e-3),
    "symbols": Quantity("Symbols sent"),
    "frequency_hz": Quantity("CPU frequency (GHz)", 1e-9),
    "power_w": Quantity("Transmit power (mW)", 1000),
    "power_limit_w": Quantity("Power limit (mW)", 1000),
    "delay_s": Quantity("Delay (ms)", 1000),
    "energy_j": Quantity("Energy (mJ)", 1000),
}


def quantity(name: str) -> Quantity:
    """Return how an axis shows a quantity. A name of the user's own stays as it is."""
    return _QUANTITIES.get(name, Quantity(name))


def has_words(name: str) -> bool:
    return name in _QUANTITIES

"""Whether a map belongs to a layout: each station must be strongest near its own site."""

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.layout import Layout

_STRONGEST_SHARE = 0.01
_NEAR = 0.1  # of the square's side
_ADVICE = "if the map is right, pass check_sites=False (--trust-map)"


def require_fit(radio_map: RadioMap, layout: Layout) -> None:
    """Points need not lie near a site, so only the distance beyond the station's nearest point counts."""
    from scipy.optimize import linear_sum_assignment

    heard = np.flatnonzero(radio_map.path_gain.any(axis=0))
    peaks, sites = np.array([_peak_m(radio_map, station) for station in heard.tolist()]), radio_map.stations_m[heard]
    apart_m = np.linalg.norm(peaks[:, None] - sites, axis=2)
    own_m, near_m = apart_m.diagonal(), _NEAR * layout.side_m
    excess_m = own_m - [np.hypot(*(radio_map.points_m - site).T).min() for site in sites]
    matched = linear_sum_assignment(apart_m)[1]
    matched_m = apart_m[np.arange(len(heard)), matched]
    is_mixed = (excess_m > near_m / 2) & (matched_m < own_m / 3)
    if is_mixed.any() and matched_m.sum() < own_m.sum() - near_m and np.median(matched_m) < near_m:
        first = is_mixed.argmax()
        raise AscError(
            f"the map's station {heard[first]} is strongest {own_m[first]:,.0f} m from its site, but "
            f"{matched_m[first]:,.0f} m from that of station {heard[matched[first]]}; "
            f"both files must list the stations in the same order; {_ADVICE}"
        )
    sites_are_off_the_map = np.median(own_m - excess_m) > 2 * near_m
    if np.median(excess_m) > near_m or sites_are_off_the_map:
        raise AscError(
            f"the map's stations are strongest about {np.median(own_m):,.0f} m from their sites: "
            f"{radio_map.frames(layout)}, with the same axes and stations; {_ADVICE}"
        )


def _peak_m(radio_map: RadioMap, station: int) -> np.ndarray:
    """The middle of its strongest points, since a single one may be a ray tracer's noise."""
    gains = radio_map.path_gain[:, station]
    count = 1 + int(_STRONGEST_SHARE * np.count_nonzero(gains))
    return np.median(radio_map.points_m[gains >= np.partition(gains, -count)[-count]], axis=0)

"""Whether a map belongs to a layout: each station must be strongest near its own site."""

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.layout import Layout

_STRONGEST_SHARE = 0.01  # of the points that a station reaches
_NEAR_SHARE = 0.1  # of the square's side
_MUCH_NEARER = 3  # how many times nearer a peak must be to another site than to its own
_ADVICE = "if the map is right, pass check_sites=False (--trust-map)"


def require_fit(radio_map: RadioMap, layout: Layout) -> None:
    """Refuse a map whose stations are strongest far from their sites, which shows a wrong order, origin or axis."""
    stations = np.flatnonzero(radio_map.path_gain.any(axis=0))  # one that reaches no point has no peak
    peaks_m = np.array([_peak_m(radio_map, station) for station in stations.tolist()])
    sites_m = radio_map.stations_m[stations]
    peak_to_site_m = np.linalg.norm(peaks_m[:, None] - sites_m, axis=2)
    own_m = peak_to_site_m.diagonal()
    near_m = _NEAR_SHARE * layout.side_m

    # Points need not lie near a site, so only the distance beyond the site's nearest point counts.
    nearest_point_m = [np.hypot(*(radio_map.points_m - site_m).T).min() for site_m in sites_m]
    excess_m = own_m - nearest_point_m
    _refuse_mixed_order(stations, peak_to_site_m, excess_m, near_m)

    sites_are_off_the_map = np.median(own_m - excess_m) > 2 * near_m
    if np.median(excess_m) > near_m or sites_are_off_the_map:
        raise AscError(
            f"the map's stations are strongest about {np.median(own_m):,.0f} m from their sites: "
            f"{radio_map.frames(layout)}, with the same axes and stations; {_ADVICE}"
        )


def _refuse_mixed_order(stations: np.ndarray, peak_to_site_m: np.ndarray, excess_m: np.ndarray, near_m: float) -> None:
    """Refuse a map whose peaks fit the sites much better in another order, which a minimum-cost assignment finds.

    `peak_to_site_m` has a row for the peak, and a column for the site, of each of the `stations`. `excess_m` is how
    much further each peak lies from its own site than the nearest point does.
    """
    from scipy.optimize import linear_sum_assignment

    peaks, matched_sites = linear_sum_assignment(peak_to_site_m)
    matched_m = peak_to_site_m[peaks, matched_sites]
    own_m = peak_to_site_m.diagonal()
    is_misplaced = (excess_m > near_m / 2) & (matched_m < own_m / _MUCH_NEARER)
    other_order_fits = matched_m.sum() < own_m.sum() - near_m and np.median(matched_m) < near_m
    if is_misplaced.any() and other_order_fits:
        first = is_misplaced.argmax()
        raise AscError(
            f"the map's station {stations[first]} is strongest {own_m[first]:,.0f} m from its site, but "
            f"{matched_m[first]:,.0f} m from that of station {stations[matched_sites[first]]}; "
            f"both files must list the stations in the same order; {_ADVICE}"
        )


def _peak_m(radio_map: RadioMap, station: int) -> np.ndarray:
    """Return the median position of a station's strongest points, since a single one may be a ray tracer's noise."""
    gains = radio_map.path_gain[:, station]
    count = 1 + int(_STRONGEST_SHARE * np.count_nonzero(gains))
    threshold = np.partition(gains, -count)[-count]
    return np.median(radio_map.points_m[gains >= threshold], axis=0)

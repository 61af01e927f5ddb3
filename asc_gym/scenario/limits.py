"""Size limits. Each is checked before the memory that it guards is allocated.

- Devices, stations, RBs per station: 10,000; 1,000; 275.
- Table entries, N x M x (K + 1): 50 million; 200 million over a vector environment, of up to 65,536 copies.
- Under coupled interference, devices, stations, power levels: 2,000; 200; 16. N x levels x (K + 1): 1 million.
- Applications, schemes of each, SNRs of each: 10,000; 1,000; 1,000.
- Seeds: 1 million episodes for each policy in a comparison or a sweep; 1,000 runs in one call of `train`.
- Side of a layout: 1,000 km.
- A site file's rows that pass the filter and the crop: 100,000; the file may have any number.
- A table's columns; one row: 2,000; 2 MiB.
- A table of gains; an array: 16 MiB of text, 2 million cells; 160 MiB.
- A radio map: 4 million points; 20 million gains.
- A JSON file, scenarios included: 64 MiB, 4 million values, 500,000 lists and objects, 16 levels.
- KML: 64 MiB, 2 million elements, 32 levels.
- An archive's content: 64 GiB, and beyond 16 MiB 200 times the archive's size; 3 archives deep.
- A spreadsheet, GeoPackage, shapefile or MAT-file: 4 GiB; its library gets 1.5 GiB of memory and 120 s, except on
  Windows.

Nothing is unpickled, and no link inside a file is opened. XML with a DOCTYPE is refused, and a GeoPackage's views are
not read.

A mobile episode holds one slot's table at a time, and may have 20 million channel gains (slots x N x M). The bound
holds every slot's table, and refuses more than 100 million entries. Under coupled interference, the search refuses
more than 300,000 slots x N. `run_episode` needs neither.
"""

from asc_gym.errors import AscError

# Scenarios and environments
MAX_DEVICES = 10_000
MAX_STATIONS = 1_000
MAX_BLOCKS = 275  # the widest 5G NR carrier
MAX_TABLE_ENTRIES = 50_000_000
MAX_BATCH_ENTRIES = 200_000_000  # over all copies of a vector environment
MAX_COPIES = 65_536
MAX_APPLICATIONS = 10_000
MAX_SCHEMES = 1_000
MAX_SNRS = 1_000
MAX_SLOTS = 100_000
MAX_EPISODE_LINKS = 20_000_000  # slots x devices x stations
MAX_BAND_BLOCKS = 10**18
MAX_POWER_LEVELS = 16
MAX_COUPLED_DEVICES = 2_000
MAX_COUPLED_STATIONS = 200
MAX_COUPLED_ENTRIES = 1_000_000  # devices x power levels x RB counts
MAX_SEARCHED_CHOICES = 300_000  # slots x devices
MAX_MAP_GAINS = 20_000_000
MAX_MAP_POINTS = 4_000_000

# Files
MAX_TABLE_FILE_BYTES = 16 * 2**20
MAX_JSON_FILE_BYTES = 64 * 2**20
MAX_ARRAY_BYTES = 160 * 2**20
MAX_ROWS = 100_000
MAX_COLUMNS = 2_000
MAX_CELLS = 2_000_000


def check_size(n_devices: int, n_stations: int, max_blocks: int) -> None:
    """Refuse a network that is empty, or too large in one of its counts or in its utility table."""
    for count, limit, noun in (
        (n_devices, MAX_DEVICES, "devices"),
        (n_stations, MAX_STATIONS, "stations"),
        (max_blocks, MAX_BLOCKS, "resource blocks per station"),
    ):
        if not 1 <= count <= limit:
            raise AscError(f"{count:,} {noun}: there must be at least 1, and the limit is {limit:,}")
    entries = n_devices * n_stations * (max_blocks + 1)
    if entries > MAX_TABLE_ENTRIES:
        raise AscError(
            f"{n_devices:,} devices x {n_stations:,} stations x {max_blocks + 1} RB counts make {entries:,} "
            f"table entries; the limit is {MAX_TABLE_ENTRIES:,}"
        )


def check_batch_size(copies: int, n_devices: int, n_stations: int, max_blocks: int) -> None:
    """Refuse a vector environment whose utility tables are too large together."""
    entries = copies * n_devices * n_stations * (max_blocks + 1)
    if entries > MAX_BATCH_ENTRIES:
        raise AscError(
            f"{copies:,} environments of this size need {entries:,} table entries; "
            f"the limit is {MAX_BATCH_ENTRIES:,}, so use fewer environments"
        )


def check_episode_size(n_slots: int, n_devices: int, n_stations: int) -> None:
    """Refuse a mobile episode with too many channel gains."""
    links = n_slots * n_devices * n_stations
    if links > MAX_EPISODE_LINKS:
        raise AscError(
            f"{n_slots:,} slots x {n_devices:,} devices x {n_stations:,} stations make {links:,} channel gains; "
            f"the limit of an episode is {MAX_EPISODE_LINKS:,}"
        )


def check_coupled_size(n_devices: int, n_stations: int, max_blocks: int, n_levels: int) -> None:
    """Refuse a network that is too large for coupled interference, where every step schedules every device anew."""
    for count, limit, noun in (
        (n_devices, MAX_COUPLED_DEVICES, "devices"),
        (n_stations, MAX_COUPLED_STATIONS, "stations"),
        (n_levels, MAX_POWER_LEVELS, "power levels"),
        (n_devices * n_levels * (max_blocks + 1), MAX_COUPLED_ENTRIES, "devices x power levels x RB counts"),
    ):
        if count > limit:
            raise AscError(f"{count:,} {noun}: under coupled interference, the limit is {limit:,}")


def check_search_size(n_slots: int, n_devices: int) -> None:
    """Refuse an episode under coupled interference whose search in hindsight would take more than minutes."""
    if n_slots * n_devices > MAX_SEARCHED_CHOICES:
        raise AscError(
            f"{n_slots:,} slots x {n_devices:,} devices: the limit of the search for the best known plan is "
            f"{MAX_SEARCHED_CHOICES:,}; run_episode needs no such plan"
        )


def check_map_size(n_points: int, n_stations: int) -> None:
    """Refuse a radio map with too many points or gains."""
    if n_points > MAX_MAP_POINTS or n_points * n_stations > MAX_MAP_GAINS:
        raise AscError(
            f"the map has {n_points:,} points for {n_stations:,} stations; the limit is {MAX_MAP_POINTS:,} points and "
            f"{MAX_MAP_GAINS:,} gains, so use larger cells"
        )

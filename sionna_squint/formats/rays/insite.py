"""Wireless InSite's `.paths.p2m`: a block for each receiver point, and in it one for each path."""

from .lines import Columns, Lines, Rows

# Arrival comes first, and InSite's theta is a zenith angle.
_NAMES = ("power_dbm", "phase_deg", "delay_s", "zoa_deg", "aoa_deg", "zod_deg", "aod_deg")


def read(lines: Lines) -> Columns:
    """Return the paths. Those of older releases of InSite have no phases."""
    what = "the number of receiver points"
    while (first := lines.take(what)).lstrip().startswith("#"):
        pass
    rows, widths = Rows(*_NAMES), [8, 9]
    for point in range(lines.count(what, *lines.numbers(what, 1, line=first))):
        _, count = lines.numbers("a receiver point and its number of paths", 2)
        if num_paths := lines.count("the number of paths", count):
            lines.numbers("the point's power, mean delay and delay spread", 3)
        paths = []
        for _ in range(num_paths):
            _, interactions, *path = lines.numbers("the numbers of a path", *widths)
            widths = [len(path) + 2]
            paths.append(path if len(path) == len(_NAMES) else [path[0], 0, *path[1:]])
            _skip_interactions(lines, lines.count("the number of interactions", interactions))
        rows.add(point, paths)
    if next(lines, None) is not None:
        raise lines.refusal("nothing after the last receiver point")
    if widths == [8]:
        del rows.columns["phase_deg"]
    return rows.columns


def _skip_interactions(lines: Lines, count: int) -> None:
    what = "a path's interactions, such as Tx-R-Rx"
    if not lines.take(what).strip().startswith("Tx"):
        raise lines.refusal(what)
    for _ in range(count + 2):
        lines.numbers("the coordinates of an interaction", 3)

"""NYUSIM's `DirPDPInfo.txt`: one line for each ray of each run, with or without a header."""

from .lines import Columns, Lines, Rows

# Despite the file's name, these powers are omnidirectional. Only the last two columns, a path loss
# and a delay spread, have the horns' gains.
_NAMES = ("delay_ns", "power_dbm", "phase_rad", "aod_deg", "eod_deg", "aoa_deg", "eoa_deg")


def read(lines: Lines) -> Columns:
    """Return the rays. NYUSIM writes NaN for those below its threshold."""
    rows = Rows(*_NAMES)
    for number, line in enumerate(lines):
        if number == 0 and "run number" in line.lower():
            continue
        run, _, *ray = lines.numbers("the numbers of a ray in DirPDPInfo.txt", 11, line=line)
        rows.add(lines.count("the run's number", run), [ray[:-2]])
    return rows.columns

"""The main job's answer in a few sentences."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import binom

from .letter import Report
from .setting import DESIGNED

_OUTSIDE_BY_CHANCE, _UNLIKELY = 0.05, 0.01


def conclusions(report: Report) -> Iterator[str]:
    """Yield what squint costs, what the designs win back, and whether theory and link agree."""
    setting = report.setting
    if setting.has_theory:
        se = {
            name: float(np.interp(setting.squint, *report.se_curves[name]))
            for name in setting.names
        }
        best, start = float(np.interp(0.0, *report.se_curves["DFT"])), "without squint"
    else:
        # No curve describes this channel, so the link's narrowest band stands for no squint.
        rows = sorted(report.se, key=lambda row: -abs(row["squint_factor"] - setting.squint))
        se = {row["codebook"]: row["se"] for row in rows}
        narrow = min(
            (row for row in rows if row["codebook"] == "DFT"), key=lambda x: x["bandwidth"]
        )
        best, start = narrow["se"], f"at a squint factor of {narrow['squint_factor']:.4g}"
    loss = best - se["DFT"]
    yield (
        f"Squint changes the SE of DFT beams by {-loss / best:+z.0%}: from {best:.2f} bit/s/Hz "
        f"{start} to {se['DFT']:.2f} at {setting.squint:.4g}."
    )
    if not setting.has_theory:
        doubt = max(row["se_high"] - row["se_low"] for row in report.se) / 2
        yield f"These SEs are simulated, each within about {doubt:.2f} at 95% confidence."
    for name in DESIGNED:
        gain = se[name] - se["DFT"]
        share = f", which wins back {gain / loss:.0%} of the loss" if 0.005 < gain < loss else ""
        yield f"The {name} codebook gives {se[name]:.2f}, {gain:+z.2f} beside DFT{share}."
    yield _agreement(report)


def _agreement(report: Report) -> str:
    setting = report.setting
    if not setting.has_theory:
        channel = setting.channel if setting.rays is None else "stored rays"
        return f"The analytic values assume one ray, so there are none for {channel}."
    inside, total = report.agreement
    count = f"{inside} of {total} analytic values lie in their interval"
    if binom.sf(total - inside - 1, total, _OUTSIDE_BY_CHANCE) < _UNLIKELY:
        return f"Theory and simulation disagree: only {count}, fewer than chance explains."
    return f"Theory and simulation agree: {count}, and 1 in 20 may miss by chance."

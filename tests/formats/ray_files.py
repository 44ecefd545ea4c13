"""One small scene, written as each other program would. The fuzzer starts from these too."""

import json

import numpy as np

CARRIER = 60e9
# For each receiver, rows of delay, dB, whole phase in degrees, and zenith and azimuth at each end.
SCENE = [
    [(10.01e-9, -70, 30, 100, 20, 80, 200), (23.304e-9, -85.5, -120, 60, 310, 95, 45)],
    [],
    [(41.007e-9, -91, 170, 120, 75, 130, 260)],
]


def qd_tables(rays):
    delay, level, phase, *angles = np.reshape(rays, (-1, 7)).T
    without_travel = (np.radians(phase) + 2 * np.pi * CARRIER * delay) % (2 * np.pi)
    return [table.tolist() for table in (delay, level, without_travel, *angles)]


def qd_text():
    lines = []
    for rays in SCENE:
        lines += [str(len(rays)), *(",".join(map(str, x)) for x in qd_tables(rays) if rays)]
    return "\n".join(lines) + "\n"


def qd_link(steps, link=(0, 1, 0, 0)):
    keys = ("TX", "RX", "PAA_TX", "PAA_RX", "Delay", "Gain", "Phase")
    keys += ("AODEL", "AODAZ", "AOAEL", "AOAAZ")
    return json.dumps(dict(zip(keys, (*link, *zip(*steps, strict=True)), strict=True))) + "\n"


def qd_json():
    steps = [qd_tables(rays) for rays in SCENE]
    return qd_link(steps[:2]) + qd_link(steps[2:], (0, 2, 0, 0)) + qd_link(steps[:1], (1, 0, 0, 0))


def insite(with_phases=True):
    lines = ["# Receiver Set: street", "# 2 more words", f"   {len(SCENE)}"]
    for point, rays in enumerate(SCENE, 1):
        lines += [f"  {point}  {len(rays)}", *["-69.9 0.1E-07 0.2E-08"] * bool(rays)]
        for bounces, (delay, level, phase, zod, aod, zoa, aoa) in enumerate(rays):
            numbers = (bounces + 1, bounces, level, *[phase] * with_phases, delay)
            lines.append("  ".join(map(str, (*numbers, zoa, aoa, zod, aod))))
            lines += [f"Tx-{'R-' * bounces}Rx ", *[" 0.5E+02 0.17E+02 2.0"] * (bounces + 2)]
    return "\n".join(lines) + "\n"


def nyusim():
    lines = ["Simulation Run Number\tT-R Separation Distance (m)\tTime Delay (ns)\t"]
    for run, rays in enumerate(SCENE, 1):
        for delay, level, phase, zod, aod, zoa, aoa in rays:
            ray = (delay * 1e9, level, np.radians(phase % 360), aod, 90 - zod, aoa, 90 - zoa)
            lines.append("\t  ".join(map(str, (float(run), 60.0, *ray, 131.8, 5.2))))
        lines += [f"{run}.0\t60.0" + "\tNaN" * 9] * (not rays)
    return "\n".join(lines)


def table():
    lines = ["user,delay_s,power_db,phase_deg,zod_deg,aod_deg,zoa_deg,aoa_deg"]
    for user, rays in enumerate(SCENE):
        lines += [",".join(map(str, (user, *ray))) for ray in rays or [[""] * 7]]
    return "\n".join(lines) + "\n"


FILES = {
    "Tx0Rx1.txt": ("qd", qd_text()),
    "qdOutput.json": ("qd", qd_json()),
    "street.paths.t001_01.r002.p2m": ("insite", insite()),
    "DirPDPInfo.txt": ("nyusim", nyusim()),
    "rays.csv": ("table", table()),
}

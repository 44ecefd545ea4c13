"""A table for hardware, with one line for each beam and element."""

from collections.abc import Iterator
from itertools import chain
from typing import IO

import numpy as np

from ...codebook import Codebook
from ...validation import ComplexArray, FloatArray, IntArray
from ..base import Format, Source
from ..errors import CodebookFileError, argument
from ..losses import MARKED, lost_parts
from ..marker import marker_text
from ..options import Options
from . import tables, textfile
from .opening import hardware_header


def _read(source: Source, options: Options) -> Codebook:
    if options.columns is None and hardware_header(source) is None:
        raise CodebookFileError("it has no header that names beam, element and phase")
    return tables.read(source, options)


def _settings(codebook: Codebook, options: Options) -> ComplexArray:
    """Return what the amplitude and phase columns stand for."""
    weights = codebook.weights
    if codebook.delays is not None and options.phases_include_delay is False:
        weights = weights * np.exp(2j * np.pi * (codebook.delays % 1))
    return weights.conj() if options.conjugate else weights


def _phase_codes(weights: ComplexArray, bits: int) -> tuple[IntArray, float]:
    """Return the nearest codes, and the largest rounding in degrees."""
    steps = np.angle(weights) / (2 * np.pi) * 2**bits
    is_on = weights != 0
    # A beam that is on the grid but for a common phase loses nothing by dropping that phase.
    turned = steps - np.take_along_axis(steps % 1, is_on.argmax(axis=1)[:, None], axis=1)
    off_grid = [(np.abs(s - np.rint(s)) * is_on).max(axis=1) for s in (steps, turned)]
    use_turned = (off_grid[0] > 1e-4) & (off_grid[1] <= 1e-4)
    codes = np.rint(np.where(use_turned[:, None], turned, steps)).astype(np.int64) % 2**bits
    return codes, float(np.where(use_turned, *off_grid[::-1]).max()) * 360 / 2**bits


def _columns_to_save(codebook: Codebook, options: Options) -> dict[str, FloatArray | IntArray]:
    weights = _settings(codebook, options)
    columns: dict[str, FloatArray | IntArray] = {"amplitude": np.abs(weights)}
    if options.phase_bits is not None and options.values is None:
        columns["phase_code"] = _phase_codes(weights, options.phase_bits)[0]
    elif options.phase_bits is None and options.values in (None, "degrees", "radians"):
        unit = "rad" if options.values == "radians" else "deg"
        columns[f"phase_{unit}"] = np.angle(weights, deg=unit == "deg")
    else:
        raise CodebookFileError(
            f'a hardware table takes either {argument("values", "degrees")} or "radians", or '
            f"{argument('phase_bits', ...)}"
        )
    if codebook.delays is not None and options.carrier_frequency is not None:
        columns["delay_ps"] = codebook.delays / options.carrier_frequency * 1e12
    elif codebook.delays is not None:
        columns["delay_periods"] = codebook.delays
    return columns


def _beam_rows(columns: dict[str, FloatArray | IntArray], delimiter: str) -> Iterator[str]:
    for beam, parts in enumerate(zip(*columns.values(), strict=True)):
        rows = enumerate(zip(*(part.tolist() for part in parts), strict=True))
        yield "\n".join(delimiter.join(map(repr, (beam, element, *row))) for element, row in rows)


def _write(codebook: Codebook, file: IO[bytes], options: Options, extension: str) -> None:
    columns = _columns_to_save(codebook, options)
    has_delays = codebook.delays is not None
    marker = marker_text(
        codebook,
        conjugate=bool(options.conjugate),
        num_beams=codebook.num_beams,
        num_ant=codebook.num_ant,
        phase_bits=options.phase_bits,
        carrier_frequency=options.carrier_frequency if has_delays else None,
        phases_include_delay=options.phases_include_delay is not False if has_delays else None,
        last=list(columns.values())[-1][-1, -1].item(),
    )
    delimiter = "\t" if extension in (".tsv", ".txt") else ","
    header = delimiter.join(["beam", "element", *columns])
    textfile.write_text(file, chain([f"# {marker}", header], _beam_rows(columns, delimiter)))


def _losses(codebook: Codebook, options: Options) -> list[str]:
    lost = lost_parts(codebook, ("amplitudes", "delays", *MARKED))
    if options.phase_bits is not None:
        rounding = _phase_codes(_settings(codebook, options), options.phase_bits)[1]
        if rounding > 1e-3:
            lost.insert(0, f"the exact phases (they move by up to {rounding:.3g} degrees)")
    return lost


FORMAT = Format(
    name="hardware",
    extensions=(),
    recognises=lambda source: hardware_header(source) is not None,
    read=_read,
    write=_write,
    load_options=("decimal", "columns", "phase_bits", "phases_include_delay"),
    save_options=("conjugate", "values", "phase_bits", "phases_include_delay"),
    losses=_losses,
)

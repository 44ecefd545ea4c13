"""Fuzz `load_codebook` with atheris. Any outcome but a codebook or our own error is a fault.

    pip install atheris
    python fuzz/codebook_files.py text -max_total_time=120

The first argument is one of `TARGETS`, and the others go to libFuzzer. It saves an input that
fails as `crash-*`; pass that file to run it again. An input's first byte picks the options.
"""

import io
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

import atheris
import numpy as np
import openpyxl
import scipy.io

with atheris.instrument_imports(include=["sionna_squint"]):
    from sionna_squint.design.dft import dft_codebook
    from sionna_squint.formats import CodebookFileError, dumps, load_codebook, loads

TARGETS = ("text", "binary", "native", "mat73", "xlsx")
ROWS = {"beams": "rows", "conjugate": False}
OPTIONS = [
    {},
    ROWS,
    {"beams": "columns", "conjugate": True, "values": "degrees"},
    {"num_ant": 3, "conjugate": False, "values": "real-imag", "spacing": 0.7},
    ROWS | {"values": "real-imag-blocks", "decimal": ","},
    ROWS | {"values": "radians", "decimal": ".", "header": True, "index": True},
    ROWS | {"variable": "s.W"},
    ROWS | {"variable": "taper+phase", "values": "degrees"},
    {"conjugate": True, "phase_bits": 3, "carrier_frequency": 28e9, "phases_include_delay": False},
    {"spacing": 0.5},
    ROWS | {"columns": {1: "beam", "x": "element", 3: "phase_deg"}},
    ROWS | {"phase_bits": 2, "num_ant": 1},
    *(ROWS | {"format": name} for name in ("csv", "hardware", "ns3", "npy", "npz", "mat")),
]
CODEBOOK = dft_codebook(3, 2).replace(delays=np.full((2, 3), 0.3), gap=[0, 0], history=[[1], [2]])


def members(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook() -> bytes:
    book = openpyxl.Workbook()
    for row in (["angle", "w0", "w1"], [-30, 1, "1+2i"], [30, 0.5, "2i"]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


ARCHIVES = {"native": members(dumps(CODEBOOK)), "xlsx": members(workbook())}
TEXTS = [
    "Title\n,0,1,2\n0,(1+2j),1-1i,3\n1,i,-1,1 + 2i\n",
    "re0;im0;re1;im1\r\n0,5;1,234;-1;0;\r\n% note\r\n",
    '"0,5"\t1.234,5\n',
    "0 90 180\n45 1e2 -3\n",
    "# Beam Element Amplitude (dB) Phase delay_ns note\n1 1 -3 7 0.1 a\n1 2 0 -1 0 b\n",
    "beam;element;real;imag\n0;0;1;0\n0;1;0;1\n",
    "1\n2\n(1,0);(0,1)\n",
    "angle,amp0,phase0,I1,Q1,note\ndeg,dB,deg\n--,--\n-30,1,0,1,90,a\n30,1,0,1,45\n",
    "ant0 ant1 ant2\n-9 0 1 2\n5 0 7 3\n8 0 2 2\n",
    "1∠90°,2*exp(-1j*0.5),3<4rad\n",
    "0°,90°\n0,45°\n",
    "# no taper\nBeam 1: 0, 45, 90\nBeam 2: 0, -45, -90\nEND\n",
    "Amplitude (dB)\nw0 w1\n0 -3\n-1 0\n# phase\nw0 w1\n0 45\n0 90\n",
    "Beam,ant0,ant1\nTaper,0.5,1\nB1,0x0,0x1\nB2,0b0,0x3\n",
    "Mag,Mag,Phase,Phase\nant0,ant1,ant0,ant1\n1,2,0,90\n",
    "beam,element,phase_deg\nleft,TX1,0\nleft,TX2,90\n",
    "0,0,0\n0,1,45\n1,0,0\n1,1,9\n",
    "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n# name: W\n# type: cell\n"
    "# rows: 1\n# columns: 1\n# name: <cell-element>\n# type: complex matrix\n# rows: 2\n"
    "# columns: 1\n (1,0)\n (0,2)\n",
    "# name: N\n# type: int8 matrix\n# ndims: 3\n 1 2 2\n 1\n 3\n 2\n 0\n",
]


def saved(path: Path, **options: object) -> bytes:
    with warnings.catch_warnings(action="ignore"):
        CODEBOOK.save(path, **options)
    return path.read_bytes()


def seeds(target: str, path: Path) -> Iterator[bytes]:
    if target == "text":
        yield from (saved(path, format=name) for name in ("csv", "hardware", "ns3"))
        yield saved(path, format="csv", values="complex", beams="columns")
        yield saved(path, format="hardware", phase_bits=3, carrier_frequency=28e9)
        yield from (text.encode() for text in TEXTS)
        yield TEXTS[0].encode("utf-16")
    elif target == "binary":
        yield from (saved(path, format=name) for name in ("npy", "npz", "mat"))
        variables = {"s": {"W": CODEBOOK.weights, "name": "x"}, "n": np.int8(3), "c": [[1], "a"]}
        variables["c"] = np.array(variables["c"], dtype=object)
        for compressed in (False, True):
            scipy.io.savemat(buffer := io.BytesIO(), variables, do_compression=compressed)
            yield buffer.getvalue()
        (cells := np.empty(2, object))[:] = list(CODEBOOK.weights)
        for variables, version in (({"C": cells}, "5"), ({"W": CODEBOOK.weights, "n": "x"}, "4")):
            scipy.io.savemat(buffer := io.BytesIO(), variables, format=version)
            yield buffer.getvalue()
        beams = np.array([(abs(w), np.angle(w)) for w in cells], [("mag", "O"), ("phase_rad", "O")])
        for variables in ({"s": beams}, {"taper": np.ones(3), "phase": np.ones((2, 3))}):
            scipy.io.savemat(buffer := io.BytesIO(), variables)
            yield buffer.getvalue()
        np.savez(buffer := io.BytesIO(), re=np.ones((2, 1, 3)), im=np.ones((2, 1, 3)))
        yield buffer.getvalue()
        np.savez_compressed(buffer := io.BytesIO(), W=CODEBOOK.weights, n=3)
        yield buffer.getvalue()
    elif target in ARCHIVES:
        yield from ARCHIVES[target].values()
    else:
        yield saved(path, format="mat73")


def with_member(whole: dict[str, bytes], choice: int, content: bytes) -> bytes:
    """Return an archive with one member replaced: no mutation of a whole one passes the CRC."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in (whole | {list(whole)[choice % len(whole)]: content}).items():
            archive.writestr(name, data)
    return buffer.getvalue()


def check(target: str, path: Path, data: bytes) -> None:
    if not data:
        return
    whole = ARCHIVES.get(target)
    path.write_bytes(with_member(whole, data[0], data[1:]) if whole else data[1:])
    options = OPTIONS[data[0] % len(OPTIONS)] if target in ("text", "binary") else {}
    options = ROWS if target == "xlsx" else options
    try:
        codebook = load_codebook(path, **options)
    except CodebookFileError as error:
        # A plain ValueError from a slip of ours would be passed on under our name.
        cause = error.__context__
        while isinstance(cause, CodebookFileError) and cause.__cause__ is None:
            cause = cause.__context__
        if type(cause) is ValueError and " must be " not in str(cause):
            raise
        return
    if loads(dumps(codebook)) != codebook:
        raise AssertionError("the codebook does not survive the native format")


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"usage: {sys.argv[0]} {{{','.join(TARGETS)}}} [libFuzzer arguments]")
    target, arguments = sys.argv[1], sys.argv[2:]
    warnings.simplefilter("error")
    folder = Path(tempfile.mkdtemp(prefix="fuzz-codebooks-"))
    path, corpus = folder / "codebook", folder / "corpus"
    corpus.mkdir()
    for number, seed in enumerate(seeds(target, path)):
        for choice in {"native": [number], "xlsx": [number], "mat73": [0]}.get(
            target, range(len(OPTIONS))
        ):
            (corpus / f"{number}-{choice}").write_bytes(bytes([choice]) + seed)
    if all(argument.startswith("-") for argument in arguments):
        arguments.append(str(corpus))
    command = [sys.argv[0], "-timeout=30", "-rss_limit_mb=2048", *arguments]
    atheris.Setup(command, lambda data: check(target, path, data))
    atheris.Fuzz()


if __name__ == "__main__":
    main()

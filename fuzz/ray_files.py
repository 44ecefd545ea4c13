"""Fuzz `load_rays` with atheris. Any outcome but rays or our own error is a fault.

    pip install atheris
    PYTHONPATH=. python fuzz/ray_files.py -max_total_time=120

The arguments go to libFuzzer. It saves an input that fails as `crash-*`; pass that file to run it
again. An input's first byte picks the format.
"""

import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import atheris

from tests.formats.ray_files import CARRIER, FILES, insite

with atheris.instrument_imports(include=["sionna_squint"]):
    from sionna_squint.adapters.rays import load_rays
    from sionna_squint.formats import CodebookFileError
    from sionna_squint.formats.rays import FORMATS

SEEDS = [
    *FILES.values(),
    ("insite", insite(with_phases=False)),
    ("table", 'Title\n"rx";bs;Delay (ns);gain;eod_rad;note\na;1;0,5;1 + 2i;1;x\nb;2;3;NA;;\n'),
    ("table", "# step delay_us gain_real gain_imag doppler\n1 0.1 1 -1 9\n"),
]


def check(path: Path, data: bytes) -> None:
    if not data:
        return
    path.write_bytes(data[1:])
    try:
        load_rays(path, FORMATS[data[0] % len(FORMATS)], carrier_frequency=CARRIER)
    except CodebookFileError as error:
        # A ValueError from a slip of ours would be passed on under the file's name.
        cause = error.__context__ or error
        if not traceback.extract_tb(cause.__traceback__)[-1].line.startswith("raise "):
            raise


def main() -> None:
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", UserWarning)
    folder = Path(tempfile.mkdtemp(prefix="fuzz-rays-"))
    (corpus := folder / "corpus").mkdir()
    for number, (format, text) in enumerate(SEEDS):
        (corpus / str(number)).write_bytes(bytes([FORMATS.index(format)]) + text.encode())
    arguments = sys.argv[1:]
    if all(argument.startswith("-") for argument in arguments):
        arguments.append(str(corpus))
    command = [sys.argv[0], "-timeout=30", "-rss_limit_mb=2048", *arguments]
    atheris.Setup(command, lambda data: check(folder / "rays", data))
    atheris.Fuzz()


if __name__ == "__main__":
    main()

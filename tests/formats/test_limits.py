import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest

from sionna_squint import Codebook, limits
from sionna_squint.formats import CodebookFileError, load_codebook
from sionna_squint.formats.registry import FORMATS
from tests.formats.support import ROWS, SAMPLES, assert_weights, refusal_of, save_lossy, written
from tests.formats.test_matlab import PAIRS, add, save_v73

# The caps end the process if any of the files is unpacked, allocated or parsed to its end.
CAPPED = """
import json, resource, sys
from sionna_squint.formats import CodebookFileError, load_codebook
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**27, resource.RLIM_INFINITY))
resource.setrlimit(resource.RLIMIT_CPU, (6, 6))
messages = {}
for path in sys.argv[1:]:
    try:
        load_codebook(path, beams="rows", conjugate=False)
    except CodebookFileError as error:
        messages[path] = str(error).removeprefix(path)
print(json.dumps(messages))
"""


def npy_header(shape):
    header = {"descr": "<c16", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(f"{name}.npy", data)
    return buffer.getvalue()


def native_with(**members):
    with zipfile.ZipFile(SAMPLES / "native-v1.npz") as archive:
        return zipped({name[:-4]: archive.read(name) for name in archive.namelist()} | members)


def compressed_mat(rows, columns, num_bytes):
    body = struct.pack("<IIIIII", 14, 2**32 - 8, 6, 8, 0x806, 0)
    body += struct.pack("<IIIIHH4sII", 5, 8, rows, columns, 1, 1, b"W", 9, num_bytes)
    packed = zlib.compress(body + bytes(2**16))
    return b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + struct.pack("<II", 15, len(packed)) + packed


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on the address space")
def test_files_past_the_limits_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    contents = [
        npy_header((10**6, 10**6)),
        npy_header((4097, 4096)),
        npy_header((1, limits.MAX_ANTENNAS + 1)),
        zipped({"W": npy_header((8192, 8192))}),
        native_with(weights=npy_header((4097, 4096))),
        native_with(history=npy_header((4, 10**10))),
        native_with(cells_edges=npy_header((10**8,))),
        b"PK\x05\x06" + struct.pack("<4H2IH", 0, 0, 1, 1, 2**29, 0, 0),
        compressed_mat(20_000, 20_000, 8 * 20_000**2),
        compressed_mat(2, 2, 2**32 - 64),
        "1i,2\n" * (limits.MAX_BEAMS + 1),
        ("i," * 4096 + "i\n") * 4096,
        "1," * 2**18 + "\n",
        "7" * (2**24 + 1),
        "\n" * 2**25,
        "beam,element,phase_deg\n60000,60000,0\n",
        "beam,element,phase_deg\n1e12,0,0\n",
        "# sionna-squint version=1 num_beams=60000 num_ant=60000 spacing=0.5\n",
        "ns3::UniformPlanarArray\nNumRows,60000\nNumColumns,60000\n"
        "AntennaVerticalSpacing,1\nAntennaHorizontalSpacing,1\n1\n1\n",
    ]
    paths = [written(tmp_path, content, str(number)) for number, content in enumerate(contents)]
    paths.append(save_v73(tmp_path / "v73", lambda f: add(f, "W", shape=(10**5,) * 2, dtype=PAIRS)))
    paths.append(written(tmp_path, "1,2\n", "sparse"))
    with paths[-1].open("r+b") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    within = written(tmp_path, npy_header((4096, 4096)), "within")
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths, within], capture_output=True)
    assert done.returncode == 0, done.stderr
    messages = json.loads(done.stdout)
    assert "cut short" in messages.pop(str(within))
    assert list(messages) == [str(path) for path in paths]
    for path, message in messages.items():
        assert any(word in message for word in ("limit", "at most", "from 1 to")), (path, message)


@pytest.mark.parametrize("format", [name for name in FORMATS if name != "mat73"])
@pytest.mark.parametrize("shape", [(2, 16), (16, 2)])
def test_a_codebook_at_the_limits_comes_back(tmp_path, monkeypatch, format, shape):
    """The limits are scaled down here; `benchmarks/reading.py --limits` uses the real ones."""
    for name, value in {"MAX_ANTENNAS": 16, "MAX_BEAMS": 16, "MAX_WEIGHTS": 32}.items():
        monkeypatch.setattr(limits, name, value)
    codebook = Codebook(np.exp(1j * np.arange(32).reshape(shape) ** 2))
    path = save_lossy(codebook, tmp_path / "a", format=format)
    assert_weights(load_codebook(path, **ROWS), codebook.weights)


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_too_large_to_read_back_is_not_written(tmp_path, monkeypatch, format):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(CodebookFileError, match="past the limit of 1000"):
        Codebook(np.exp(1j * np.arange(100).reshape(10, 10))).save(tmp_path / "a", format=format)
    assert not list(tmp_path.iterdir())


def test_a_method_of_compression_without_a_bound_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("W.npy", npy_header((1, 1)) + bytes(16))
    assert "a method that NumPy does not write" in refusal_of(tmp_path / "a.npz", **ROWS)

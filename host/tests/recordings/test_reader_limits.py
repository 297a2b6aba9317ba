"""Huge claims are refused before they are believed, and nothing is unpickled."""

import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import recording_writers as write
from scipy.io import savemat

from bdbci.errors import BdbciError
from bdbci.recordings import open_recording, timeline

X = write.signal_uv()


def patched(path, old, new):
    data = path.read_bytes()
    assert old in data
    path.write_bytes(data.replace(old, new, 1))
    return path


def npy_claiming(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue() + bytes(64)


def huge_npy(folder):
    (folder / "a.npy").write_bytes(npy_claiming((32, 10**12)))
    return folder / "a.npy"


def huge_npz(folder):
    with zipfile.ZipFile(folder / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.npy", npy_claiming((32, 10**7)))
        archive.infolist()[0].file_size = 3 * 10**9
    return folder / "a.npz"


def huge_packed_mat(folder):
    packed = zlib.compress(struct.pack("<II", 14, 4 * 10**9) + bytes(100))
    head = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    (folder / "a.mat").write_bytes(head + struct.pack("<II", 15, len(packed)) + packed)
    return folder / "a.mat"


def huge_mat_shape(folder):
    savemat(folder / "a.mat", {"data": X})
    return patched(
        folder / "a.mat", struct.pack("<ii", 3, 2500), struct.pack("<ii", 4000, 2 * 10**9)
    )


def hollow_hdf5(folder):
    with h5py.File(folder / "a.mat", "w") as file:
        file.create_dataset("data", (10**8, 32), "f4", chunks=(1000, 32))
    return folder / "a.mat"


CLAIMS = {
    "edf records": lambda d: write.edf(d / "a.edf", X, count=99_999_999),
    "edf signals": lambda d: patched(write.edf(d / "a.edf", X), b"1       4   ", b"1       9999"),
    "edf pause": lambda d: write.edf(d / "a.edf", X, starts_s=[*range(9), 10**9]),
    "mostly gap": lambda d: write.edf(d / "a.edf", X, starts_s=[*range(9), 10**6]),
    "vhdr": lambda d: patched(
        write.brainvision(d / "a.vhdr", X), b"Channels=3", b"Channels=3000000000"
    ),
    "bci2000": lambda d: patched(write.bci2000(d / "a.dat", X), b"Ch= 3", b"Ch= 900000"),
    "nsx": lambda d: patched(
        write.nsx(d / "a.ns2", [(0, X)]), struct.pack("<I", 2500), b"\xff" * 4
    ),
    "xdf width": lambda d: patched(
        write.xdf(d / "a.xdf", X),
        b"<channel_count>3</channel_count><nominal_srate>250",
        b"<channel_count>9999999999</channel_count>".ljust(50),
    ),
    "xdf chunk": lambda d: patched(
        write.xdf(d / "a.xdf", X), b"\4d\0\0\0\x08", b"\4\xff\xff\xff\xff\x08"
    ),
    "npy": huge_npy,
    "npz": huge_npz,
    "packed mat": huge_packed_mat,
    "mat shape": huge_mat_shape,
    "hdf5": hollow_hdf5,
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_huge_claim_is_refused_with_the_limit(tmp_path, claim):
    with pytest.raises(BdbciError, match=r"claim.*limit"):
        open_recording(CLAIMS[claim](tmp_path), rate_hz=250, units="uV")


def test_a_table_on_its_side_is_refused(tmp_path):
    np.savetxt(tmp_path / "a.csv", write.signal_uv(20), "%g", ",")
    with pytest.raises(BdbciError, match=r"5000 columns.*one row a sample"):
        open_recording(tmp_path / "a.csv", rate_hz=250, units="uV")


def test_a_circle_of_fif_tags_is_refused(tmp_path):
    data = bytearray(write.fif(tmp_path / "a_raw.fif", X).read_bytes())
    data[48:52] = struct.pack(">i", 36)  # the second tag now follows itself
    (tmp_path / "a_raw.fif").write_bytes(data)
    with pytest.raises(BdbciError, match="chain of tags"):
        open_recording(tmp_path / "a_raw.fif")


class Telltale:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.pkl", "disguised.npy"])
def test_nothing_is_unpickled(tmp_path, name):
    telltale, path = Telltale(tmp_path / "unpickled"), tmp_path / name
    if name.startswith("a.np"):
        (np.save if name == "a.npy" else np.savez)(path, np.array([telltale]))
    else:
        path.write_bytes(pickle.dumps(telltale))
    with pytest.raises(BdbciError, match="pickle"):
        open_recording(path, rate_hz=250, units="uV")
    assert not telltale.path.exists()


def test_hdf5_data_in_another_file_is_not_followed(tmp_path):
    X.tofile(tmp_path / "elsewhere")
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("data", X.shape, "f8", external=[(tmp_path / "elsewhere", 0, X.nbytes)])
    with pytest.raises(BdbciError, match="other files"):
        open_recording(tmp_path / "a.mat", rate_hz=250, units="uV")


@pytest.mark.parametrize("name", ["a.edf", "a.dat", "a.mat", "a.npz"])
def test_opening_and_reading_a_piece_does_not_load_the_file(tmp_path, monkeypatch, name):
    monkeypatch.setattr(timeline, "_CHUNK_VALUES", 1 << 16)
    x = np.tile(X[:, :250], 10_000)
    writers = {"a.edf": write.edf, "a.dat": write.bci2000, "a.mat": write.mat5, "a.npz": write.npz}
    path = writers[name](tmp_path / name, x)
    tracemalloc.start()
    piece = open_recording(path).read([0, 1, 2], 2_000_000, 2_000_100)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(piece, x[:, 2_000_000:2_000_100])
    assert peak_bytes < x.nbytes / 3


@pytest.mark.parametrize(
    ("name", "message"), [("none.edf", "does not exist"), ("", "0 recordings"), ("a.docx", ".vhdr")]
)
def test_what_is_not_a_recording(tmp_path, cli, name, message):
    (tmp_path / "a.docx").write_text("words")
    result = cli("inspect", tmp_path / name)
    assert result.code == 1
    assert message in result.err

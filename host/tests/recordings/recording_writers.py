"""Small files of each format. A library writes them where one can, odd cases included."""

import datetime
import struct

import numpy as np

RATE_HZ = 250
NAMES = ("C3", "Cz", "C4")
MOVES_S = ((2.0, 4.0), (6.0, 8.0))
STEP_UV = 0.25


def signal_uv(seconds=10, rate_hz=RATE_HZ, channels=3, seed=0):
    """Noise on a grid of STEP_UV, which nearly every format holds exactly."""
    noise = np.random.default_rng(seed).normal(0, 40, (channels, round(seconds * rate_hz)))
    return np.round(noise / STEP_UV) * STEP_UV


def codes(count, moves_s=MOVES_S, rate_hz=RATE_HZ):
    column = np.zeros(count, int)
    for start_s, stop_s in moves_s:
        column[round(start_s * rate_hz) : round(stop_s * rate_hz)] = 1
    return column


def everything(recording, picks=None):
    picks = recording.brain_channels if picks is None else recording.pick(picks)
    return recording.read(picks, 0, recording.n_samples)


def said(recording):
    return " ".join(recording.warnings)


def edf(path, signals, *, unit=b"uV", per_uv=1.0, names=NAMES, starts_s=None, notes=(), count=None):
    """EDF+ with records of a second. `signals` may differ in length; `notes` are in bytes."""
    n_records = len(starts_s) if starts_s is not None else len(signals[0]) // RATE_HZ
    gappy = starts_s is not None
    starts_s = starts_s if gappy else range(n_records)
    units = unit if isinstance(unit, list) else [unit] * len(signals)
    top = f"{32000 * STEP_UV * per_uv:.7g}".encode()
    rows = [
        (
            name.encode(),
            b"",
            u,
            b"-" + top,
            top,
            b"-32000",
            b"32000",
            b"",
            b"%d" % (len(x) // n_records),
            b"",
        )
        for name, u, x in zip(names, units, signals, strict=True)
    ]
    rows.append((b"EDF Annotations", b"", b"", b"-1", b"1", b"-32768", b"32767", b"", b"400", b""))
    head = (
        b"0", b"X X X X", b"Startdate X X X X", b"01.01.20", b"10.00.00",
        b"%d" % (256 * (len(rows) + 1)), b"EDF+D" if gappy else b"EDF+C",
        b"%d" % (count or n_records), b"1", b"%d" % len(rows),
    )  # fmt: skip
    data = b"".join(map(bytes.ljust, head, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)))
    for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        data += b"".join(row[column].ljust(width) for row in rows)
    records = [np.round(np.reshape(x, (n_records, -1)) / STEP_UV).astype("<i2") for x in signals]
    listed = b"".join(b"+%g\x15%g\x14%s\x14\0" % note for note in notes)
    with open(path, "wb") as file:
        file.write(data)
        for number, start_s in enumerate(starts_s):
            file.writelines(each[number].tobytes() for each in records)
            file.write((b"+%.4f\x14\x14\0" % start_s + listed * (number == 0)).ljust(800, b"\0"))
    return path


def edfio_file(path, x):
    import edfio

    signal, file = (
        (edfio.BdfSignal, edfio.Bdf) if path.suffix == ".bdf" else (edfio.EdfSignal, edfio.Edf)
    )
    ranges = {"physical_range": (-8000, 8000), "digital_range": (-32000, 32000)}
    file(
        [
            signal(row, RATE_HZ, label=n, physical_dimension="uV", **ranges)
            for n, row in zip(NAMES, x, strict=True)
        ],
        annotations=[edfio.EdfAnnotation(a, b - a, "1") for a, b in MOVES_S],
    ).write(path)
    return path


def brainvision(path, x, names=NAMES):
    import pybv

    events = np.array([[a * RATE_HZ, 1, (b - a) * RATE_HZ] for a, b in MOVES_S], int)
    pybv.write_brainvision(
        data=x * 1e-6,
        sfreq=RATE_HZ,
        ch_names=list(names),
        fname_base=path.stem,
        folder_out=path.parent,
        events=events,
    )
    return path


def raw(x, first_samp=0):
    import mne

    info = mne.create_info(list(NAMES), RATE_HZ, "ecog")
    made = mne.io.RawArray(x * 1e-6, info, first_samp=first_samp, verbose="error")
    return made.set_annotations(mne.Annotations([a for a, _ in MOVES_S], 2.0, "1"))


def fif(path, x):
    raw(x, first_samp=777).save(path, verbose="error")
    return path


def bci2000(path, x, kind="int16", gain="0.25", per_uv=4):
    """Each channel has its own offset, and the state straddles a byte."""
    offsets = np.array([[100], [-50], [7]])
    lines = [
        "[ State Vector Definition ]",
        "Running 1 0 0 0",
        "StimulusCode 8 0 0 5",
        "[ Parameter Definition ]",
        f"Source:Signal%20Properties int SamplingRate= {RATE_HZ}Hz 256Hz 1 % // sample rate",
        f"Source floatlist SourceChGain= 3 {gain} {gain} {gain} 0.003 % % // gain",
        "Source floatlist SourceChOffset= { a b c } 100 -50 7 0 % % // offset",
        "Source list ChannelNames= 3 C3 Cz C%34 % % % // names",
    ]
    first = f"BCI2000V= 1.1 HeaderLen= 1000 SourceCh= 3 StatevectorLen= 2 DataFormat= {kind}"
    rows = np.zeros(x.shape[1], [("x", kind, 3), ("state", "<u2")])
    rows["x"], rows["state"] = (x * per_uv + offsets).T, 1 + (codes(x.shape[1]) << 5)
    path.write_bytes("\r\n".join([first, *lines, ""]).encode().ljust(1000) + rows.tobytes())
    return path


def intan_header():
    def text(value):
        return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le")

    def channel(native, custom, order, kind):
        return text(native) + text(custom) + struct.pack("<10h2f", order, order, kind, 1, *[0] * 8)

    data = struct.pack("<Ihhfh6fh2f", 0xC6912702, 1, 3, RATE_HZ, 0, *[0] * 6, 1, 0, 0)
    data += text("") * 3 + struct.pack("<3h", 0, 0, 1) + text("Port A") + text("A")
    data += struct.pack("<3h", 1, 4, 3)
    data += b"".join(channel(f"A-00{i}", name, i, 0) for i, name in enumerate(NAMES))
    return data + channel("DIN-02", "DIN-02", 2, 4)


def intan(path, x, stamps=None):
    count = x.shape[1] // 60
    blocks = np.zeros(count, [("t", "<i4", 60), ("x", "<u2", (3, 60)), ("in", "<u2", 60)])
    blocks["t"] = (np.arange(x.shape[1]) - 100 if stamps is None else stamps).reshape(count, 60)
    blocks["x"] = (np.round(x / 0.195) + 32768).reshape(3, count, 60).transpose(1, 0, 2)
    blocks["in"] = (codes(x.shape[1]) << 2).reshape(count, 60)
    path.write_bytes(intan_header() + blocks.tobytes())
    return path


def intan_folder(path, x, file_a_channel=False):
    folder, stored = path.parent, np.round(x / 0.195).astype("<i2")
    (folder / "info.rhd").write_bytes(intan_header())
    np.arange(x.shape[1], dtype="<i4").tofile(folder / "time.dat")
    if file_a_channel:
        for number, row in enumerate(stored):
            row.tofile(folder / f"amp-A-00{number}.dat")
        codes(x.shape[1]).astype("<u2").tofile(folder / "board-DIN-02.dat")
    else:
        stored.T.tofile(folder / "amplifier.dat")
        (codes(x.shape[1]) << 2).astype("<u2").tofile(folder / "digitalin.dat")
    return folder / "info.rhd"


def nev(path, packets, major=2, clock_hz=30_000):
    """`packets` are (time_s, id, value): id 0 is the digital port, the others electrodes."""
    head = struct.pack(
        "<8sBBHIII", b"BREVENTS" if major > 2 else b"NEURALEV", major, 0, 1, 432, 20, clock_hz
    )
    data = head.ljust(332, b"\0") + struct.pack("<I", 3)
    data += b"".join(struct.pack("<8sH2xH18x", b"NEUEVWAV", i, 250) for i in (1, 2, 3))
    layout = "<QHBxH" if major > 2 else "<IHBxH"
    for time_s, source, value in packets:
        data += struct.pack(layout, round(time_s * clock_hz), source, 1, value).ljust(20, b"\0")
    path.write_bytes(data)
    return path


def nsx(path, packets, major=2, clock_hz=30_000):
    """`packets` are (start_s, signal)."""
    mark = b"BRSMPGRP" if major > 2 else b"NEURALCD"
    data = struct.pack(
        "<8sBBI272xII16xI", mark, major, 3 * (major == 2), 512, 30_000 // RATE_HZ, clock_hz, 3
    )
    for number, name in enumerate(NAMES, 1):
        ranges = (-32764, 32764, -8191, 8191)
        data += struct.pack("<2sH16s2x4h16s20x", b"CC", number, name.encode(), *ranges, b"uV")
    layout = "<BQI" if major > 2 else "<BII"
    data += b"".join(
        struct.pack(layout, 1, round(start_s * clock_hz), x.shape[1])
        + (x.T / STEP_UV).astype("<i2").tobytes()
        for start_s, x in packets
    )
    path.write_bytes(data)
    return path


def blackrock(path, x, major=2, stamped=False):
    clock_hz, origin_s = (10**9, 1000.0) if stamped else (30_000, 3.0)
    edges = [(origin_s + at_s, 0, 1 - i) for span in MOVES_S for i, at_s in enumerate(span)]
    nev(path.with_suffix(".nev"), edges, major, clock_hz)
    each = [(origin_s + i / RATE_HZ, x[:, i : i + 1]) for i in range(x.shape[1] * stamped)]
    return nsx(path, each or [(origin_s, x)], major, clock_hz)


def xdf(path, x, stamps_s=None, marks=None, offsets=(), force=None):
    """`marks` are (stamp, text), `offsets` the signal's clock offsets, `force` (stamps, values)."""

    def chunk(tag, stream, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, stream) + body

    def header(stream, name, kind, width, rate_hz, form, described=""):
        fields = {"name": name, "type": kind, "channel_count": width, "nominal_srate": rate_hz}
        fields |= {"channel_format": form, "desc": described}
        text = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        return chunk(2, stream, f"<info>{text}</info>".encode())

    def samples(stream, stamps, values):
        body = b"".join(struct.pack("<Bd", 8, t) + v for t, v in zip(stamps, values, strict=True))
        return chunk(3, stream, struct.pack("<BI", 4, len(values)) + body)

    stamps_s = 500 + np.arange(x.shape[1]) / RATE_HZ if stamps_s is None else stamps_s
    marks = marks or [(500 + t, "10"[i]) for span in MOVES_S for i, t in enumerate(span)]
    described = "".join(
        f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in NAMES
    )
    data = b"XDF:" + header(1, "cues", "Markers", 1, 0, "string")
    data += header(2, "amp", "EEG", 3, RATE_HZ, "float32", f"<channels>{described}</channels>")
    data += samples(1, [t for t, _ in marks], [bytes([1, len(m)]) + m.encode() for _, m in marks])
    data += b"".join(chunk(4, 2, struct.pack("<dd", *offset)) for offset in offsets)
    if force:
        data += header(3, "force", "Force", 1, 50, "double64")
        data += samples(3, force[0], [struct.pack("<d", value) for value in force[1]])
    for at in range(0, x.shape[1], 100):
        frames = [frame.tobytes() for frame in x.T[at : at + 100].astype("<f4")]
        data += samples(2, stamps_s[at : at + 100], frames)
    path.write_bytes(data)
    return path


def nwb(path, x, stamps_s=None, change=lambda file: None):
    import pynwb

    file = pynwb.NWBFile("test", "test", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    group = file.create_electrode_group("grid", "grid", "cortex", file.create_device("amp"))
    file.add_electrode_column("label", "name")
    for number, name in enumerate(("unused", *NAMES)):
        file.add_electrode(group=group, location="M1", label=name, x=10.0 * number, y=2.0, z=3.0)
    timing = (
        {"rate": float(RATE_HZ), "starting_time": 5.0}
        if stamps_s is None
        else {"timestamps": stamps_s}
    )
    series = pynwb.ecephys.ElectricalSeries(
        name="ecog",
        data=(x.T / STEP_UV * [1, 2, 1] + 8 * np.array([1, 2, 1])).astype(np.int16),
        electrodes=file.create_electrode_table_region([1, 2, 3], "used"),
        conversion=STEP_UV * 1e-6,
        channel_conversion=[1.0, 0.5, 1.0],
        offset=-2e-6,
        **timing,
    )
    file.add_acquisition(series)
    file.add_trial_column("condition", "code")
    for start_s, stop_s in MOVES_S:
        file.add_trial(start_time=5 + start_s, stop_time=5 + stop_s, condition=1)
    change(file)
    with pynwb.NWBHDF5IO(path, "w") as out:
        out.write(file)
    return path


def variables(x):
    return {"ch_names": np.array(NAMES, object), "unit": "uV", "fs": float(RATE_HZ), "data": x}


def mat5(path, x, packed=True):
    from scipy.io import savemat

    content = {"session": {"ecog": variables(x), "stim": codes(x.shape[1]), "note": "first"}}
    savemat(path, content, do_compression=packed)
    return path


def mat73(path, x):
    """As MATLAB lays it out: axes reversed, text in 16-bit numbers, cells as references."""
    import h5py

    def text(group, name, value):
        made = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "<u2"))
        made.attrs["MATLAB_class"] = np.bytes_("char")
        return made

    with h5py.File(path, "w", userblock_size=512) as file:
        ecog, cells = file.create_group("session/ecog"), file.create_group("#refs#")
        ecog.create_dataset("data", data=x.T, compression="gzip")
        ecog["fs"], file["session/stim"] = [[float(RATE_HZ)]], codes(x.shape[1])[None]
        text(ecog, "unit", "\u00b5V")
        names = [[text(cells, name, name).ref] for name in NAMES]
        ecog.create_dataset("ch_names", data=names, dtype=h5py.ref_dtype)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def eeglab(path, x):
    from scipy.io import savemat

    x.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    events = [("1", a * RATE_HZ + 1, (b - a) * RATE_HZ) for a, b in MOVES_S]
    content = {
        "data": "old name.fdt",
        "nbchan": 3,
        "pnts": x.shape[1],
        "trials": 1,
        "srate": RATE_HZ,
    }
    content["chanlocs"] = np.array([(name,) for name in NAMES], [("labels", "O")])
    content["event"] = np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")])
    savemat(path, {"EEG": content}, appendmat=False)
    return path


def npz(path, x):
    np.savez_compressed(path, **variables(x.T) | {"ch_names": NAMES}, label=codes(x.shape[1]))
    return path


def table_text(x, labels=None, unit="uV", names=NAMES):
    labels = codes(x.shape[1]) if labels is None else labels
    lines = [",".join(["time", *(f"{name} ({unit})" if unit else name for name in names), "label"])]
    rows = enumerate(zip(x.T.tolist(), labels, strict=True))
    lines += [",".join(map(str, [f"{i / RATE_HZ:.3f}", *row, label])) for i, (row, label) in rows]
    return "\n".join(lines) + "\n"


def table(path, x, **options):
    text = table_text(x, **options)
    path.write_text(text.replace(",", "\t") if path.suffix == ".tsv" else text, encoding="utf-8")
    return path

"""Finding the signal, rate, unit, names and labels among a file's variables."""

import re
from collections.abc import Sequence

import numpy as np

from bdbci.errors import BdbciError
from bdbci.recordings import limits
from bdbci.recordings.formats import bci2000
from bdbci.recordings.formats.clock_column import is_time, timeline_from_times
from bdbci.recordings.formats.variables import Array, Variables, in_memory
from bdbci.recordings.labels import Words, code_name
from bdbci.recordings.naming import kind_by_name, some
from bdbci.recordings.options import Options
from bdbci.recordings.recording import Label
from bdbci.recordings.source import Channel, Kind, Source, joined
from bdbci.recordings.stamps import column_of
from bdbci.recordings.timeline import Timeline
from bdbci.recordings.units import microvolts_per, split_unit

_BRAIN = re.compile(r"ecog|eeg|lfp|neural|brain|spike")
_GENERAL = re.compile(r"signal|data|raw|^sig$|^x$|^cnt$|^trial$|^samples$|^values$")
_RATES = (
    "fs", "srate", "sfreq", "fsample", "samplingrate", "samplerate", "samplingfrequency",
    "samplingfreq", "samplefreq", "sampfreq", "samprate", "sr", "rate",
)  # fmt: skip
_NAMES = (
    "chnames", "channelnames", "channames", "channels", "channellabels", "chanlabels", "chlabels",
    "labels", "label", "clab", "electrodes", "chans", "names",
)  # fmt: skip
_UNITS = ("units", "unit", "chanunit", "channelunits", "signalunits", "dataunits")
_SCALES = ("scale", "scaleuv", "scalefactor")
# Some of these multiply and some divide, and some were applied before the file was saved.
_GAINS = ("gain", "gains", "resolution", "conversion", "bitvolts", "uvperbit", "lsb", "scaling")
# The variables that hold events' names, first samples (from 1) and lengths: EEGLAB's and BBCI's.
_EVENTS = (("event.type", "event.latency", "event.duration"), ("mrk.y", "mrk.pos", "mrk.duration"))
_MAX_SIDE_CHANNELS = 32
_FEWEST_SAMPLES = 8


def _leaf(path: str) -> str:
    return re.sub(r"\(\d+\)$", "", path.rpartition(".")[2])


def _key(path: str) -> str:
    return re.sub(r"[\W_]|hz$", "", _leaf(path).lower())


class _Neighbours:
    """A file's variables, those in the signal's own struct first."""

    def __init__(self, variables: Variables, signal: str) -> None:
        parent = signal.split(".")[:-1]

        def distance(path: str) -> tuple[int, int]:
            pairs = zip(parent, path.split(".")[:-1], strict=False)
            return -int(np.cumprod([a == b for a, b in pairs]).sum()), path.count(".")

        self.all = {path: variables[path] for path in sorted(variables, key=distance)}
        self.prefix = "".join(f"{part}." for part in parent)
        self._distance = distance
        # The rate and unit in the struct of another signal, as in `emg.fs`, are not this one's.
        own = variables[signal]
        self.width = own.width if isinstance(own, Array) else 0
        structs = {path.rpartition(".")[0] + "." for path in self.all if self._is_signal(path)}
        self._foreign = tuple(each for each in structs if not self.prefix.startswith(each))

    def _is_signal(self, path: str) -> bool:
        value, leaf = self.all[path], _leaf(path).lower()
        is_named = _BRAIN.search(leaf) or _GENERAL.search(leaf)
        # One value a channel, as in EEGLAB's `chanlocs.X`, describes this signal.
        is_long = isinstance(value, Array) and value.length > max(self.width, _FEWEST_SAMPLES)
        return is_long and bool(is_named or _is_sensor(_leaf(path.rpartition(".")[0])))

    def _named(self, keys: Sequence[str]) -> list[tuple[str, Array | list[str]]]:
        """The variables with one of these names: the nearest first, and then the likeliest."""
        paths = [p for p in self.all if _key(p) in keys and not p.startswith(self._foreign)]
        paths.sort(key=lambda path: (self._distance(path), keys.index(_key(path))))
        return [(path, self.all[path]) for path in paths]

    def numbers(self, keys: Sequence[str], sizes: Sequence[int]) -> tuple[str, list[float]]:
        for path, value in self._named(keys):
            if isinstance(value, Array) and value.size in sizes:
                return path, value.values().tolist()
        return "", []

    def texts(self, keys: Sequence[str], sizes: Sequence[int]) -> list[str]:
        for _, value in self._named(keys):
            if isinstance(value, list) and len(value) in sizes:
                return value
        return []

    def listed(self, path: str) -> list[str]:
        """A variable of the signal's own struct, as text."""
        value = self.all.get(self.prefix + path, [])
        if isinstance(value, list):
            return value
        limits.check_labels(value.size)
        return [code_name(number) for number in value.values().tolist()]


def interpret(variables: Variables, file_format: str, options: Options) -> Source:
    notes: list[str] = []
    paths = _choose_signal(variables, options, notes)
    near = _Neighbours(variables, paths[0])
    signal = [each for path in paths if isinstance(each := variables[path], Array)]
    length, width = signal[0].length, sum(each.width for each in signal)
    _check_shape(paths[0], signal[0], near, notes)
    names = near.texts(_NAMES, [width]) or [f"ch{number + 1}" for number in range(width)]
    channels = [Channel(name) for name in (map(_leaf, paths) if len(paths) > 1 else names)]
    parts = [(each.width, each.reader()) for each in signal]
    source = Source(file_format, channels, joined(parts), _timeline(near, length, options, notes))
    source.notes, source.untyped = notes, True
    _calibrate(paths[0], source, near, options)
    words = Words()
    for path, value in near.all.items():
        if isinstance(value, list) and len(value) == length:
            value = in_memory([words.code(text) for text in value])
        beside = isinstance(value, Array) and value.length == length and path not in paths
        if (
            isinstance(value, Array)
            and beside
            and value.width <= _MAX_SIDE_CHANNELS
            and not is_time(_leaf(path))
        ):
            channels += _side_channels(path, value.width, near)
            parts.append((value.width, value.reader()))
    source.read, source.words = joined(parts), words.by_code
    source.take_labels(_listed_events(near, source.timeline))
    if not source.labels and options.events is None:
        _note_unused_labels(near, source)
    return source


def _tier(path: str, array: Array) -> int:
    """How likely a variable is to be the signal; 0 is likeliest."""
    leaf = _leaf(path).lower()
    if is_time(leaf) or kind_by_name(leaf) is not Kind.BRAIN or "states." in path:
        return 3
    struct = _leaf(path.rpartition(".")[0]).lower()
    if _GENERAL.search(leaf) and not _BRAIN.search(path.lower()) and _is_sensor(struct):
        return 1  # as `emg.data` is, beside `eeg.data`
    if _BRAIN.search(leaf) or _GENERAL.search(leaf):
        return 0
    return 1 if array.width > 1 else 2


def _is_sensor(name: str) -> bool:
    return kind_by_name(name) is Kind.OTHER


def _choose_signal(variables: Variables, options: Options, notes: list[str]) -> list[str]:
    """The signal's variable; or several, if each channel has its own."""
    arrays = {p: v for p, v in variables.items() if isinstance(v, Array) and v.size > 1}
    longest = max((array.length for array in arrays.values()), default=0)
    if longest < _FEWEST_SAMPLES:
        raise BdbciError(
            f"it holds no array of samples. Its readable variables are: "
            f"{some(list(variables), 20) or 'none'}. Save the signal as a plain matrix of numbers."
        )
    ranks = {p: (100 * a.length < longest, _tier(p, a)) for p, a in arrays.items()}
    paths = sorted(arrays, key=lambda path: (ranks[path], -arrays[path].size))
    best = [path for path in paths if ranks[path] == ranks[paths[0]]]
    if options.stream is None and len(best) > 1:
        if all(arrays[path].size == arrays[path].length == arrays[best[0]].size for path in best):
            return best
        if all(re.fullmatch(r".*trials?\(\d+\)", path) for path in best):
            raise BdbciError(
                f"it is cut into {len(best)} trials. Save the continuous signal, or read one trial "
                f"with --variable '{best[0]}'."
            )
    return [paths[options.choose_stream(paths, range(len(best)), notes)]]


def _check_shape(path: str, array: Array, near: _Neighbours, notes: list[str]) -> None:
    shape = " x ".join(map(str, array.shape))
    if sum(size > 1 for size in array.shape) > 2:
        raise BdbciError(
            f"'{path}' is {shape}, but a signal has only channels and samples. "
            "Save the continuous signal, or name another with --variable."
        )
    limits.check_size(array.width, array.length)
    if array.length < 4 * array.width and not near.texts(_NAMES, [array.width]):
        notes.append(f"'{path}' is {shape}; its longer side, or else its first, was taken as time.")


def _timeline(near: _Neighbours, length: int, options: Options, notes: list[str]) -> Timeline:
    path, stated = near.numbers(_RATES, [1])
    written = near.listed("parameters.SamplingRate.Value") or near.texts(_RATES, [1])
    rate_hz = stated[0] if stated else bci2000.parse_rate_hz("".join(written))
    if rate_hz and options.rate_hz and rate_hz != options.rate_hz:
        notes.append(
            f"its '{path or 'rate'}' is {rate_hz:g}, but --rate {options.rate_hz:g} was used."
        )
    rate_hz = options.rate_hz or rate_hz
    for path, value in near.all.items():
        if (
            is_time(_leaf(path))
            and isinstance(value, Array)
            and value.size == value.length == length
        ):
            times = column_of(value.reader(), 0)
            return timeline_from_times(_leaf(path), times, length, rate_hz, options, notes)
    return Timeline(options.rate(rate_hz, " in a variable such as 'fs'"), length)


def _calibrate(path: str, source: Source, near: _Neighbours, options: Options) -> None:
    channels, width = source.channels, len(source.channels)
    if gains := near.listed("parameters.SourceChGain.Value"):
        _calibrate_bci2000(source, gains, near)
        return
    is_eeglab = bool(near.listed("nbchan") and near.listed("pnts"))  # which works in uV
    implied = "uV" if is_eeglab else split_unit(_leaf(path))[1]
    units = near.texts(_UNITS, [1, width]) or [implied if microvolts_per(implied) else ""]
    scale_path, scales = near.numbers(_SCALES, [1, width])
    gain_path, unapplied = near.numbers(_GAINS, [1, width])
    if set(unapplied) - {1.0} and not scales and not options.scale:
        source.notes.append(
            f"its '{gain_path}' ({unapplied[0]:g}) was not applied. If the samples need it, give "
            "the size of one step with --scale."
        )
    if scales and options.scale:
        source.notes.append(f"--scale was used in place of its variable '{scale_path}'.")
    elif scales:
        taken = "" if units[0] or options.units else ", and taken as uV; if it is not, give --units"
        source.stated_scale = scales[0]
        size = f"{scales[0]:g}" if len(set(scales)) == 1 else "one for each channel"
        source.notes.append(f"'{path}' was multiplied by '{scale_path}' ({size}){taken}.")
        units = units if units[0] or options.units else ["uV"]
    for index, channel in enumerate(channels):
        channel.unit = units[index % len(units)]
        channel.gain = scales[index % len(scales)] if scales and not options.scale else 1.0


def _calibrate_bci2000(source: Source, gains: list[str], near: _Neighbours) -> None:
    """BCI2000 exports stored numbers unless asked to calibrate them, and does not say which."""
    for channel, name in zip(
        source.channels, near.listed("parameters.ChannelNames.Value"), strict=False
    ):
        channel.name = name or channel.name
    start = source.read(range(len(source.channels)), 0, min(source.timeline.n_stored, 1000))
    bci2000.calibrate(source.channels, gains, near.listed("parameters.SourceChOffset.Value"))
    if (start != np.round(start)).any() and any(c.gain != 1 or c.offset for c in source.channels):
        source.notes.append(
            "its samples are not whole numbers, so they were taken as calibrated already, in uV. "
            "If they are not, open the .dat file."
        )
        for channel in source.channels:
            channel.unit, channel.gain, channel.offset = "uV", 1.0, 0.0


def _is_coded(leaf: str) -> bool:
    return leaf in ("y", "Y") or kind_by_name(leaf) is Kind.TRIGGER


def _side_channels(path: str, width: int, near: _Neighbours) -> list[Channel]:
    leaf, is_text = _leaf(path), isinstance(near.all[path], list)
    kind = Kind.TRIGGER if (is_text or _is_coded(leaf)) and width == 1 else Kind.OTHER
    names = [leaf] if width == 1 else [f"{leaf}{number + 1}" for number in range(width)]
    return [Channel(name, kind=kind) for name in _column_names(path, width, near) or names]


def _column_names(path: str, width: int, near: _Neighbours) -> list[str]:
    """From a list named after the array, as `forcelabels` is after `forcedatabin`."""
    for other, value in near.all.items():
        stem = re.fullmatch(r"(.*[^._])_?(?:labels|names|guide)", other.lower())
        is_list = isinstance(value, list) and len(value) == width > 1 and all(value)
        if stem and isinstance(value, list) and is_list and path.lower().startswith(stem[1]):
            return value
    return []


def _note_unused_labels(near: _Neighbours, source: Source) -> None:
    if any(channel.kind is Kind.TRIGGER for channel in source.channels):
        return
    for path, value in near.all.items():
        is_series = isinstance(value, Array) and value.length not in (1, near.width)
        if isinstance(value, Array) and is_series and _is_coded(_leaf(path)):
            source.notes.append(
                f"'{path}' is {' x '.join(map(str, value.shape))}, not one value for each of the "
                f"{source.timeline.n_stored} samples, so it gave no labels. Use --events."
            )
            return


def _listed_events(near: _Neighbours, timeline: Timeline) -> list[Label]:
    listed = ([near.listed(path) for path in paths] for paths in _EVENTS)
    whole = (each for each in listed if each[0] and len(each[0]) == len(each[1]))
    names, latencies, durations = next(whole, [[], [], []])
    firsts = np.array(latencies, np.float64) - 1
    lengths = np.array(durations or ["0"] * len(names), np.float64)
    # A boundary's duration is that of what was cut out.
    lengths = np.where((lengths > 1) & (np.array(names, str) != "boundary"), lengths, 0)
    starts_s, stops_s = (timeline.stored_to_s(at).tolist() for at in (firsts, firsts + lengths))
    return list(map(Label, names, starts_s, stops_s))

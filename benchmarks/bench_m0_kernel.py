"""The band power kernel against the same chain from CMSIS-DSP, on one cycle model."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

import bdbci_kernels
from bdbci.decoders.bandpower import BandPower, FloatBandPower
from bdbci.decoders.walk.subject import CHANNELS, simulated_recording
from bdbci.kernel import to_params
from bdbci.signals.feed import Feed
from bdbci.signals.frontend import Frontend
from bdbci_boards import bundle, toolchain
from bdbci_core.kernel_ids import BANDPOWER
from benchmarks.cycle_model import Core
from benchmarks.figure import Figure

Counts = NDArray[np.int16]
Floats = NDArray[np.float64]

_CMSIS = "cmsisdsp==1.10.3"
_CMSIS_SHA256 = "307d32298faa7c58db912851027fce35f886fec7eb1a27c4b309ce1a97f47519"
_CMSIS_PARTS = ("biquad_cascade_df1_fast", "mat_trans", "mean", "offset", "power")
# The peer is given the quickest of these builds, and for each band the most accurate gain.
_CMSIS_BUILDS = (("-O2",), ("-O3",), ("-O2", "-DARM_MATH_LOOPUNROLL"), ("-Os",))
_CMSIS_GAINS = (1, 2, 4, 8, 16)
_CMSIS_STATE_BYTES = 8192

_FRONTEND = Frontend(CHANNELS, tuple(range(32)), rate_hz=500.0, block_frames=50)
_DESIGN = BandPower(((30.0, 50.0), (80.0, 160.0)), common_average=True)
_ENERGIES = (len(_DESIGN.bands_hz), len(CHANNELS))
_WINDOW_BLOCKS = 7
_COUNTED_BLOCKS = 5


class _Ours:
    """Through `bd_run`, so the checking of parameters is counted too."""

    def __init__(self) -> None:
        self.core = core = Core(link_for_m0("ours", bundle.kernel_sources(), bundle.KERNEL_FLAGS))
        words, self.unit_energy = _DESIGN.quantise(_FRONTEND)
        params = to_params(words)
        buffers = [params, *map(bytes, bdbci_kernels.sizes(BANDPOWER, params))]
        places = [(core.place(data), len(data)) for data in buffers]
        self.block_at, self.energy_at = places[2][0], places[3][0]
        self._descriptions = [core.place(struct.pack("<II", *place)) for place in places]

    def step(self) -> None:
        assert self.core.call("bd_run", BANDPOWER, *self._descriptions, 0) == 1


class _Peer:
    def __init__(self, flags: Sequence[str], gain: float) -> None:
        root = toolchain.fetch_source(_CMSIS, _CMSIS_SHA256)
        sources = [next(root.glob(f"Source/*/arm_{part}_q15.c")) for part in _CMSIS_PARTS]
        options = ("-mthumb", "-mcpu=cortex-m0plus", "-D__GNUC_PYTHON__", *flags)
        includes = (f"-I{root / 'Include'}", f"-I{root / 'PrivateInclude'}")
        chain = Path(__file__).with_name("cmsis_chain.c")
        self.core = core = Core(link_for_m0("cmsis", [chain, *sources], (*options, *includes)))
        bands, gains = zip(*(_q14_band(band, gain) for band in _DESIGN.bands_hz), strict=True)
        unit = (np.array(gains) / _FRONTEND.uv_per_count) ** 2 * _FRONTEND.block_frames
        self.unit_energy = unit[:, None]
        self._coefficients = core.place(np.array(bands, "<i2").tobytes())
        self._state = core.place(bytes(_CMSIS_STATE_BYTES))
        self.block_at = core.place(bytes(2 * _FRONTEND.block_frames * len(CHANNELS)))
        self.energy_at = core.place(np.zeros(_ENERGIES, "<u8").tobytes())

    def step(self) -> None:
        self.core.call(
            "cmsis_chain", self._coefficients, self._state, self.block_at, self.energy_at
        )


def measure() -> Iterator[Figure]:
    feed = Feed(simulated_recording(7.0), _FRONTEND)
    counts = np.concatenate([blocks for blocks, _ in feed.counts()])
    definition = FloatBandPower(_DESIGN, _FRONTEND.rate_hz, len(CHANNELS))
    exact = definition.run(counts * _FRONTEND.uv_per_count)

    ours = _Ours()
    our_error = _band_errors(_power(ours, counts), exact).max()
    our_cycles = _cycles_a_sample(ours, counts)
    peer_cycles, flags = min(
        (_cycles_a_sample(_Peer(flags, 1), counts), flags) for flags in _CMSIS_BUILDS
    )
    errors = [_band_errors(_power(_Peer(flags, gain), counts), exact) for gain in _CMSIS_GAINS]
    peer_error = np.min(errors, axis=0).max()

    peer = f"CMSIS-DSP fast_q15 ({' '.join(flags)})"
    detail = f"{our_cycles:.1f} cycles a channel-sample; {peer} {peer_cycles:.1f}"
    yield Figure("m0_speedup", peer_cycles / our_cycles, "cycle model", detail, at_least=4)
    detail = f"of band power against float64, 99th percentile; CMSIS-DSP {peer_error:.2g}"
    yield Figure("m0_kernel_error", float(our_error), "simulation", detail)


def link_for_m0(name: str, sources: Sequence[Path], flags: Sequence[str]) -> Path:
    def make(folder: Path) -> None:
        layout = ("-nostartfiles", "-Wl,-Ttext=0x1000,--entry=0x1000", "-o", "code.elf")
        toolchain.run("arm-none-eabi-gcc", *flags, *layout, *sources, folder=folder)

    headers = sorted(sources[0].parent.glob("*.h"))
    inputs: list[Path | str] = [*sources, *headers, *flags, toolchain.arm_compiler_version()]
    return toolchain.cached(name, inputs, make) / "code.elf"


def _q14_band(band_hz: tuple[float, float], gain: float) -> tuple[list[int], float]:
    """Two sections with zeros at both ends, the first peaking at `gain`; and their whole gain."""
    rate_hz = _FRONTEND.rate_hz
    sections = signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    words, whole_gain = [], 1 / sections[:, 0].prod()
    peak = np.abs(signal.freqz([1, 0, -1], sections[0, 3:])[1]).max()
    for (_, a1, a2), b0 in zip(
        sections[:, 3:], (gain / peak, peak * sections[:, 0].prod()), strict=True
    ):
        scaled = min(round(b0 * 16384), 32767)
        words += [scaled, 0, 0, -scaled, round(-a1 * 16384), round(-a2 * 16384)]
        whole_gain *= scaled / 16384
    return words, whole_gain


def _power(side: _Ours | _Peer, counts: Counts) -> Floats:
    energies = []
    for block in counts:
        side.core.cpu.mem_write(side.block_at, block.tobytes())
        side.step()
        energy = side.core.cpu.mem_read(side.energy_at, 8 * np.prod(_ENERGIES).item())
        energies.append(np.frombuffer(energy, "<u8").reshape(_ENERGIES))
    return np.asarray(np.array(energies) / side.unit_energy)


def _cycles_a_sample(side: _Ours | _Peer, counts: Counts) -> float:
    side.core.start_counting()
    _power(side, counts[:_COUNTED_BLOCKS])
    return side.core.cycles() / counts[:_COUNTED_BLOCKS].size


def _band_errors(power: Floats, exact: Floats) -> Floats:
    """Each band's 99th percentile of relative error, over 0.7 s windows of every channel."""
    found, wanted = (
        each.reshape(-1, _WINDOW_BLOCKS, *_ENERGIES).sum(axis=1) for each in (power, exact)
    )
    return np.asarray(np.percentile(np.abs(found / wanted - 1), 99, axis=(0, 2)))

"""The largest recordings that are read. Sizes are checked as soon as a header claims them."""

from bdbci.errors import BdbciError

MAX_CHANNELS = 4096
MAX_RATE_HZ = 1e6
MAX_DAYS = 14
MAX_BYTES = 1 << 40
MAX_LABELS = 1_000_000
# Deflate cannot do better, so a packed array that claims more is not all there.
MAX_PACKING_RATIO = 1100

_LEAST_SAMPLE_BYTES = 2
_ADVICE = "If its header is damaged, export it again; otherwise split the recording."


def check_size(n_channels: int, n_samples: float = 0, rate_hz: float | None = None) -> None:
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise BdbciError(
            f"it claims {n_channels} channels; the limit is 1 to {MAX_CHANNELS}. {_ADVICE}"
        )
    if rate_hz is not None:
        check_length(n_samples, rate_hz)
    check_bytes(n_channels * n_samples * _LEAST_SAMPLE_BYTES)


def check_length(n_samples: float, rate_hz: float) -> None:
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise BdbciError(
            f"it claims a rate of {rate_hz:g} Hz; a rate must be above 0, and the limit is "
            f"{MAX_RATE_HZ:.0f} Hz. Check its header and --rate."
        )
    days = n_samples / rate_hz / 86400
    if not days <= MAX_DAYS:
        raise BdbciError(
            f"it claims to last {days:.4g} days at {rate_hz:g} Hz; the limit is {MAX_DAYS} days. "
            + _ADVICE
        )


def check_bytes(n_bytes: float, packed_bytes: int | None = None) -> None:
    if n_bytes > MAX_BYTES:
        raise BdbciError(
            f"it claims {n_bytes / 2**40:.4g} TB of data; the limit is {MAX_BYTES >> 40} TB. "
            + _ADVICE
        )
    if packed_bytes is not None and n_bytes > MAX_PACKING_RATIO * packed_bytes + (1 << 24):
        raise BdbciError(
            f"it claims {n_bytes / 2**20:.0f} MB of data but stores {packed_bytes} bytes, past "
            f"the limit of {MAX_PACKING_RATIO} to 1 for packed data. {_ADVICE}"
        )


def check_labels(count: int) -> None:
    if count > MAX_LABELS:
        raise BdbciError(
            f"there are over {MAX_LABELS} labels, which is the limit. "
            "Give the ones that matter in a file, with --events."
        )

"""The stimulation limits, which the host and the device both apply.

Every division rounds toward less charge, and every value fits a 31-bit small integer.
An area is in thousandths of a square millimetre ("milli_mm2"), and uA x us is pC.
"""

from bdbci_core import stim_codes as codes
from bdbci_core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from bdbci_core.stim_settings import LegSettings, Settings

OUTPUTS = const(16)  # the cortical ones; the surface stage's follow
DAC_STEP_UA = const(3)
TICKS_PER_US = const(16)  # the unit of a phase's width

BURST_PULSES = const(9)  # the most that one call may queue
TRIM_DIVISOR = const(8)  # balancing may shorten a phase by an eighth; it never lengthens one
REST_US = const(40_000)  # the pair is shorted for this long after each train
DUTY_DIVISOR = const(2)  # a contact earns 1 us of train for each 2 us that pass
PROBE_PERIOD_US = const(30_000)
PROBE_PULSES = const(16)  # the longest train before the leads have passed their check

LEASE_US = const(300_000)  # no surface pulse begins this long after the last set-point
SKIN_PROBE_UA = const(240)  # begins each surface train; the least cortical contact could take it
CURVE_POINTS = const(16)

CORTICAL = const(0)
SURFACE = const(1)


class Limits:
    """What one kind of electrode may be given. Each range is (least, most)."""

    outputs: "tuple[int, int]"
    area_milli_mm2: "tuple[int, int]"
    current_ua: "tuple[int, int]"
    frequency_hz: "tuple[int, int]"
    phase_us: "tuple[int, int]"
    train_ms: "tuple[int, int]"
    duty_credit_us: int
    density_uc_cm2: int
    shannon_antilog_x100: int

    def density_charge_pc(self, area_milli_mm2: int) -> int:
        """The most charge a phase by density; 1 uC/cm2 is 10 pC a milli_mm2."""
        return self.density_uc_cm2 * 10 * area_milli_mm2

    def shannon_charge_pc(self, area_milli_mm2: int) -> int:
        """The most charge a phase by Shannon (1992): Q^2 <= 10^k A, in uC and cm2."""
        return _floor_sqrt(self.shannon_antilog_x100 * area_milli_mm2 // 10) * 1000

    def largest_current_ua(self, area_milli_mm2: int, phase_us: int) -> int:
        by_density = self.density_charge_pc(area_milli_mm2) // phase_us
        by_shannon = self.shannon_charge_pc(area_milli_mm2) // phase_us
        return min(self.current_ua[1], by_density, by_shannon)


class _CorticalLimits(Limits):
    outputs = (0, OUTPUTS - 1)
    area_milli_mm2 = (500, 100_000)
    current_ua = (100, 12_000)
    frequency_hz = (10, 300)
    phase_us = (50, 250)
    train_ms = (100, 5000)
    duty_credit_us = 2_900_000  # with the pulses queued ahead, 3 s can be saved up
    density_uc_cm2 = 30
    shannon_antilog_x100 = 7079  # 10^1.85 is 70.7946


class _SurfaceLimits(Limits):
    """Neither its outputs nor its areas overlap the cortical ones."""

    outputs = (OUTPUTS, OUTPUTS + 3)
    area_milli_mm2 = (150_000, 10_000_000)
    current_ua = (SKIN_PROBE_UA, 20_000)
    frequency_hz = (10, 30)
    phase_us = (250, 500)
    train_ms = (100, 30_000)
    duty_credit_us = 59_800_000
    density_uc_cm2 = 5

    def shannon_charge_pc(self, area_milli_mm2: int) -> int:
        """Shannon's model is of the cortex, so it adds nothing here."""
        return self.density_charge_pc(area_milli_mm2)


LIMITS: "dict[int, Limits]" = {CORTICAL: _CorticalLimits(), SURFACE: _SurfaceLimits()}
RAMP_MA_PER_S = (1, 100)


def period_us(frequency_hz: int) -> int:
    """Rounded up, so that the rate is never above the one asked for."""
    return -(-1_000_000 // frequency_hz)


def ramp_step_ua(ramp_ma_per_s: int, period: int) -> int:
    """The most by which a surface pulse may exceed the one that came `period` us before it."""
    return ramp_ma_per_s * period // 1000


def settings_refusal(settings: "Settings") -> "tuple[int, int]":
    """The first limit broken and the leg that broke it, or (OK, NO_LEG)."""
    code = _common_refusal(settings)
    if code:
        return code, codes.NO_LEG
    for index, leg in enumerate(settings.legs):
        if leg is not None:
            code = _pair_refusal(settings, leg) or _pulse_refusal(settings, leg)
            if code:
                return code, index
    if settings.electrode_kind == SURFACE:
        return _grading_refusal(settings), codes.NO_LEG
    return codes.OK, codes.NO_LEG


def _grading_refusal(settings: "Settings") -> int:
    muscle, other = settings.legs
    if muscle is None or other is not None:
        return codes.REFUSED_NO_LEG
    if not _within(settings.ramp_ma_per_s, RAMP_MA_PER_S):
        return codes.REFUSED_RAMP
    points_ua = [SKIN_PROBE_UA] + list(settings.curve_ua) + [muscle.current_ua]
    if len(settings.curve_ua) != CURVE_POINTS or points_ua != sorted(points_ua):
        return codes.REFUSED_CURVE
    return codes.OK


def _common_refusal(settings: "Settings") -> int:
    limits = LIMITS.get(settings.electrode_kind)
    if limits is None:
        return codes.REFUSED_ELECTRODE_KIND
    if not _within(settings.area_milli_mm2, limits.area_milli_mm2):
        return codes.REFUSED_AREA
    if not _within(settings.longest_train_ms, limits.train_ms):
        return codes.REFUSED_TRAIN_LENGTH
    if not any(settings.legs):
        return codes.REFUSED_NO_LEG
    for first, second in settings.blocked:
        if not _are_outputs(settings, first, second):
            return codes.REFUSED_OUTPUT
    return codes.OK


def _pair_refusal(settings: "Settings", leg: "LegSettings") -> int:
    if not _are_outputs(settings, leg.cathode, leg.anode):
        return codes.REFUSED_OUTPUT
    if leg.cathode == leg.anode:
        return codes.REFUSED_SAME_CONTACT
    blocked = settings.blocked
    if (leg.cathode, leg.anode) in blocked or (leg.anode, leg.cathode) in blocked:
        return codes.REFUSED_BLOCKED_PAIR
    return codes.OK


def _pulse_refusal(settings: "Settings", leg: "LegSettings") -> int:
    limits = LIMITS[settings.electrode_kind]
    if not _within(leg.frequency_hz, limits.frequency_hz):
        return codes.REFUSED_FREQUENCY
    if not _within(leg.phase_us, limits.phase_us):
        return codes.REFUSED_PHASE
    if not _within(leg.current_ua, limits.current_ua):
        return codes.REFUSED_CURRENT
    charge_pc = leg.current_ua * leg.phase_us
    if charge_pc > limits.density_charge_pc(settings.area_milli_mm2):
        return codes.REFUSED_CHARGE_DENSITY
    if charge_pc > limits.shannon_charge_pc(settings.area_milli_mm2):
        return codes.REFUSED_SHANNON
    return codes.OK


def _are_outputs(settings: "Settings", first: int, second: int) -> bool:
    outputs = LIMITS[settings.electrode_kind].outputs
    return _within(first, outputs) and _within(second, outputs)


def _within(value: int, bounds: "tuple[int, int]") -> bool:
    return bounds[0] <= value <= bounds[1]


def _floor_sqrt(value: int) -> int:
    """Newton's method from above; MicroPython has no math.isqrt."""
    root = value
    while root > value // root:
        root = (root + value // root) // 2
    return root

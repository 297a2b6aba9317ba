"""Turns a refusal by the device's limits into the key, the value and what would be accepted."""

import math

from bdbci.stimulation.advice import advice
from bdbci.stimulation.table import Table, shown
from bdbci_core import stim_codes as codes
from bdbci_core.stim_limits import LIMITS, RAMP_MA_PER_S, SURFACE
from bdbci_core.stim_settings import LegSettings, Settings


def density_uc_cm2(charge_pc: int, area_milli_mm2: int) -> float:
    return charge_pc / (10 * area_milli_mm2)


def shannon_k(charge_pc: int, area_milli_mm2: int) -> float:
    return math.log10(charge_pc / 1e6 * density_uc_cm2(charge_pc, area_milli_mm2))


def shannon_limit(settings: Settings) -> float:
    return round(math.log10(LIMITS[settings.electrode_kind].shannon_antilog_x100 / 100), 2)


def explain_common(code: int, settings: Settings, electrode: Table, train: Table) -> str:
    limits = LIMITS[settings.electrode_kind]
    if code == codes.REFUSED_AREA:
        key = "area_mm2" if "area_mm2" in electrode else "diameter_mm"
        return (
            f"{_quoted(electrode, key)}, but one contact's exposed area must be "
            f"{_span(limits.area_milli_mm2, 1000)} mm2. Check the value and its unit."
        )
    if code == codes.REFUSED_TRAIN_LENGTH:
        return f"{_quoted(train, 'longest_s')}. Give a value {_span(limits.train_ms, 1000)} s."
    if code == codes.REFUSED_RAMP:
        return (
            f"muscle.ramp_ma_per_s is {settings.ramp_ma_per_s}. "
            f"Give a value {_span(RAMP_MA_PER_S)} mA/s."
        )
    tables = "[muscle]" if settings.electrode_kind == SURFACE else "[left] or a [right]"
    return f"there is nothing to stimulate. Add a {tables} table."


def explain_leg(code: int, settings: Settings, leg: LegSettings, table: Table) -> str:
    limits = LIMITS[settings.electrode_kind]
    if code == codes.REFUSED_FREQUENCY:
        return f"{_quoted(table, 'frequency_hz')}. Give a value {_span(limits.frequency_hz)} Hz."
    if code == codes.REFUSED_PHASE:
        return f"{_quoted(table, 'phase_us')}. Give a value {_span(limits.phase_us)} us."
    if code in (codes.REFUSED_CURRENT, codes.REFUSED_CHARGE_DENSITY, codes.REFUSED_SHANNON):
        return _explain_current(code, settings, leg, table)
    return f"{_quoted(table, 'contacts')}. {advice(code)}"


def _explain_current(code: int, settings: Settings, leg: LegSettings, table: Table) -> str:
    limits, area = LIMITS[settings.electrode_kind], settings.area_milli_mm2
    quoted = _quoted(table, "current_ma")
    if leg.current_ua < limits.current_ua[0]:
        return f"{quoted}. Give at least {limits.current_ua[0] / 1000:g} mA, or leave the leg out."
    charge_pc = leg.current_ua * leg.phase_us
    if code == codes.REFUSED_CURRENT:
        cause = f"over the stimulator's {limits.current_ua[1] / 1000:g} mA"
    elif code == codes.REFUSED_CHARGE_DENSITY:
        density = math.ceil(density_uc_cm2(charge_pc, area) * 100) / 100
        cause = f"a charge density of {density:g} uC/cm2 a phase (limit {limits.density_uc_cm2})"
    else:
        k = math.ceil(shannon_k(charge_pc, area) * 1000) / 1000
        cause = f"a Shannon k of {k:g} (limit {shannon_limit(settings)})"
    return (
        f"{quoted}, which is {cause}. The largest current allowed is "
        f"{limits.largest_current_ua(area, leg.phase_us) / 1000:g} mA at {leg.phase_us} us on "
        f"{area / 1000:g} mm2. Lower the current to that or less."
    )


def _quoted(table: Table, key: str) -> str:
    return f"{table.path(key)} is {shown(table.value(key))}"


def _span(bounds: tuple[int, int], per_unit: int = 1) -> str:
    return f"from {bounds[0] / per_unit:g} to {bounds[1] / per_unit:g}"

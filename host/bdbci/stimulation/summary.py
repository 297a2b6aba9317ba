"""Accepted settings beside their limits, as data and as text."""

from typing import Any

from bdbci.stimulation.plan import KIND_NAMES, PAIR_NAMES, StimulationPlan
from bdbci.stimulation.refusals import density_uc_cm2, shannon_k, shannon_limit
from bdbci_core.stim_limits import DAC_STEP_UA, LIMITS, SURFACE


def summarise(plan: StimulationPlan) -> dict[str, Any]:
    """Charge figures are for the current as the DAC will give it."""
    settings = plan.settings
    limits, area = LIMITS[settings.electrode_kind], settings.area_milli_mm2
    surface = settings.electrode_kind == SURFACE
    legs: dict[str, dict[str, Any]] = {}
    for index, leg in enumerate(settings.legs):
        if leg is None:
            continue
        delivered_ua = leg.current_ua // DAC_STEP_UA * DAC_STEP_UA
        charge_pc = delivered_ua * leg.phase_us
        legs[PAIR_NAMES[settings.electrode_kind][index]] = {
            "contacts": list(plan.contacts[index]),
            "outputs": [leg.cathode, leg.anode],
            "current_ma": leg.current_ua / 1000,
            "delivered_ma": delivered_ua / 1000,
            "largest_current_ma": limits.largest_current_ua(area, leg.phase_us) / 1000,
            "frequency_hz": leg.frequency_hz,
            "phase_us": leg.phase_us,
            "charge_uc": charge_pc / 1e6,
            "density_uc_cm2": density_uc_cm2(charge_pc, area),
            "shannon_k": None if surface else shannon_k(charge_pc, area),
        }
    if surface:
        legs["muscle"]["ramp_ma_per_s"] = settings.ramp_ma_per_s
        legs["muscle"]["curve_ma"] = [current_ua / 1000 for current_ua in settings.curve_ua]
    return {
        "kind": KIND_NAMES[settings.electrode_kind],
        "area_mm2": area / 1000,
        "longest_train_s": settings.longest_train_ms / 1000,
        "blocked": [list(pair) for pair in plan.blocked],
        "outputs_declared": plan.outputs_declared,
        "limits": {
            "density_uc_cm2": limits.density_uc_cm2,
            "shannon_k": None if surface else shannon_limit(settings),
        },
        "stimulation": legs,
    }


def summary_text(summary: dict[str, Any]) -> str:
    limits = summary["limits"]
    lines = [
        "The device would accept these settings.",
        f"contact area {summary['area_mm2']:g} mm2, longest train {summary['longest_train_s']:g} s",
    ]
    for name, leg in summary["stimulation"].items():
        (cathode, anode), outputs = leg["contacts"], leg["outputs"]
        title = name if "curve_ma" in leg else f"{name} leg"
        lines += [
            f"{title}: {cathode} on output {outputs[0]} (cathodic first), "
            f"{anode} on output {outputs[1]}",
            f"  pulses          {leg['frequency_hz']} Hz, {leg['phase_us']} us, "
            f"{leg['charge_uc']:.3g} uC a phase",
            f"  current         {leg['current_ma']:g} mA, delivered as {leg['delivered_ma']:g} "
            f"(limit {leg['largest_current_ma']:g})",
            f"  charge density  {leg['density_uc_cm2']:.1f} uC/cm2 "
            f"(limit {limits['density_uc_cm2']})",
        ]
        if "curve_ma" in leg:
            quarters = ", ".join(f"{current_ma:.1f}" for current_ma in leg["curve_ma"][3::4])
            lines += [
                f"  fastest rise    {leg['ramp_ma_per_s']} mA/s",
                f"  curve           {quarters} mA at each quarter of the range",
            ]
        else:
            lines.append(f"  Shannon k       {leg['shannon_k']:.2f} (limit {limits['shannon_k']})")
    if summary["blocked"]:
        lines.append("blocked: " + ", ".join(" with ".join(pair) for pair in summary["blocked"]))
    if not summary["outputs_declared"]:
        lines.append("These are the default outputs. If the wiring differs, add [outputs].")
    return "\n".join(lines)

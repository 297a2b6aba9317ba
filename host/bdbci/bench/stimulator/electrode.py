"""A pair of contacts in tissue: access resistance, then a double layer with leakage across it."""

import math
from dataclasses import dataclass

TISSUE_S_PER_M = 0.3
PULSED_PLATINUM_UF_CM2 = 125.0  # the low end of its effective capacitance during a pulse
LEAKAGE_OHM_CM2 = 40_000.0  # an assumption; the benchmark also runs a quarter of it


@dataclass
class Electrode:
    """Both contacts as one series circuit, solved exactly. Voltage and current share a sign."""

    access_ohm: float
    capacitance_uf: float
    leakage_ohm: float
    voltage_mv: float = 0.0  # on the double layer
    net_charge_nc: float = 0.0  # all that has passed through the leads, shorting included

    @classmethod
    def disc_pair(
        cls,
        area_mm2: float,
        uf_per_cm2: float = PULSED_PLATINUM_UF_CM2,
        leakage_ohm_cm2: float = LEAKAGE_OHM_CM2,
    ) -> "Electrode":
        """Two flat discs far apart; each has 1 / (4 sigma radius) of access resistance."""
        radius_m = math.sqrt(area_mm2 / math.pi) / 1000
        area_cm2 = area_mm2 / 100
        return cls(
            access_ohm=2 / (4 * TISSUE_S_PER_M * radius_m),
            capacitance_uf=uf_per_cm2 * area_cm2 / 2,
            leakage_ohm=2 * leakage_ohm_cm2 / area_cm2,
        )

    @classmethod
    def skin_pads(cls) -> "Electrode":
        """Two gel pads of about 5 cm2, whose skin leaks within a pulse. The values are assumed."""
        return cls(access_ohm=500.0, capacitance_uf=0.1, leakage_ohm=2000.0)

    def drive(self, current_ua: float, duration_us: float) -> None:
        """Force a constant current; zero leaves the pair open."""
        final_mv = current_ua * self.leakage_ohm / 1000
        settled = -math.expm1(-duration_us / (self.leakage_ohm * self.capacitance_uf))
        self.voltage_mv += (final_mv - self.voltage_mv) * settled
        self.net_charge_nc += current_ua * duration_us / 1000

    def short(self, duration_us: float) -> None:
        """Join the leads, so that the double layer discharges through the tissue."""
        parallel_ohm = 1 / (1 / self.access_ohm + 1 / self.leakage_ohm)
        settled = -math.expm1(-duration_us / (parallel_ohm * self.capacitance_uf))
        fall_mv = self.voltage_mv * settled
        self.voltage_mv -= fall_mv
        self.net_charge_nc -= fall_mv * self.capacitance_uf * parallel_ohm / self.access_ohm

    def most_current_ua(self, sign: int, supply_mv: float, duration_us: float) -> float:
        """The largest constant current of this sign that the supply can hold for so long."""
        headroom_mv = max(0.0, supply_mv - sign * self.voltage_mv)
        settled = -math.expm1(-duration_us / (self.leakage_ohm * self.capacitance_uf))
        return 1000 * headroom_mv / (self.access_ohm + self.leakage_ohm * settled)

"""The figures of `measure` and `sweep` as people read them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bioadc.base.text import number
from bioadc.base.units import format_si

#: Where a figure of power comes from.
PUBLISHED, FITTED, PARTIAL, SIMULATED = "published", "fitted", "partial", "simulated"


class Label(NamedTuple):
    """Without a `style`, the number takes an SI prefix."""

    name: str
    unit: str = ""
    style: str = ""

    @property
    def axis(self) -> str:
        return f"{self.name}, {self.unit}" if self.unit else self.name

    def text(self, value: Any) -> str:
        if value is None or self.style:
            return number(value, self.style, self.unit)
        return format_si(float(value), self.unit, 3)


LABELS = {
    "alias_hz": Label("Alias", "Hz", ".7g"),
    "sndr_db": Label("SNDR", "dB", ".2f"),
    "snr_db": Label("SNR", "dB", ".2f"),
    "sfdr_db": Label("SFDR", "dB", ".1f"),
    "thd_db": Label("THD", "dB", ".1f"),
    "enob": Label("ENOB", "bit", ".2f"),
    "noise_uv": Label("Noise", "µV", ".4g"),
    "gain_db": Label("Gain", "dB", "z.2f"),
    "codes_per_second": Label("Codes a second", "", ".0f"),
    "bits_per_second": Label("Bits a second", "", ".0f"),
    "clipped_fraction": Label("Clipped", "", ".1%"),
    "power_w": Label("Power", "W"),
    "walden_j": Label("Walden figure", "J"),
    "schreier_db": Label("Schreier figure", "dB", ".1f"),
    "low_corner_hz": Label("Lower corner", "Hz"),
    "high_corner_hz": Label("Upper corner", "Hz"),
    "dnl_steps": Label("DNL", "step", ".2f"),
    "inl_steps": Label("INL", "step", ".2f"),
    "missing_codes": Label("Missing codes", "", ".3g"),
    "dynamic_range_db": Label("Dynamic range", "dB", ".1f"),
    "peak_sndr_db": Label("Peak SNDR", "dB", ".1f"),
    "idle_noise_uv": Label("Idle noise", "µV", ".4g"),
    "bitstream_sndr_db": Label("Bit stream's SNDR", "dB", ".2f"),
    "bitstream_snr_db": Label("Bit stream's SNR", "dB", ".2f"),
    "bitstream_sfdr_db": Label("Bit stream's SFDR", "dB", ".1f"),
    "pulse_offset_mv": Label("Offset after a 3 mV, 100 ms pulse", "mV", "z.3f"),
    "pulse_slope_mv_per_s": Label("Slope after that pulse", "mV/s", "z.3f"),
    "low_band_gain_percent": Label("Worst gain against 10 Hz, 0.67-40 Hz", "%", "z.1f"),
    "high_band_gain_percent": Label("Worst gain against 10 Hz, 80-150 Hz", "%", "z.1f"),
    "noise_pp_uv": Label("Noise and quantisation to 150 Hz, peak to peak", "µV", ".1f"),
    "offset_gain_percent": Label("Gain error with 300 mV of offset", "%", "z.1f"),
    "ecg_checks_passed": Label("ECG checks passed", "", ".3g"),
    "mains_rejection_db": Label("Mains rejection", "dB", ".1f"),
    "recovery_s": Label("Recovery from 300 mV", "s", ".1f"),
}


def measured_figures(summary: Mapping[str, Any]) -> dict[str, str]:
    """Those of a summary that have a value, but for the checks, which have a table."""
    checks = [each["name"] for each in summary.get("checks", ())]
    texts = {
        name: label.text(summary[name])
        for name, label in LABELS.items()
        if summary.get(name) is not None and label.name not in checks
    }
    if summary.get("polynomial_order") and (readings := summary.get("sndr_readings_db")):
        texts["sndr_db"] += f" (median; {min(readings):.1f} to {max(readings):.1f})"
    if "power_w" in texts:
        texts["power_w"] += f" ({summary['power_label']})"
    for name in texts.keys() & set(summary.get("near_model_error", ())):
        texts[name] += " (near the model's error)"
    return {LABELS[name].name: text for name, text in texts.items()}


def tone_text(summary: Mapping[str, Any]) -> str:
    low, high = summary["band_hz"]
    return (
        f"{summary['tone_hz']:.7g} Hz, {format_si(summary['vpp'], 'Vpp')} "
        f"({summary['dbfs']:z.1f} dBFS), measured from {low:g} to {high:.6g} Hz"
    )

"""The eye's behaviour, in sentences for the terminal."""

from collections.abc import Iterator

from rich.text import Text

from acq.cli.fit_tables import with_half_width
from acq.report.methods.wording import counted
from decoder.behaviour_results import EyeBehaviour, SineResponse, VelocityResponse
from decoder.results import Result


def eye_lines(result: Result) -> list[Text]:
    eyes = result.behaviours or ({"": result.behaviour} if result.behaviour else {})
    lines = []
    for name, behaviour in eyes.items():
        lines += [Text(name, style="bold")] * bool(name)
        lines += [Text(_of_sine(each)) for each in behaviour.sines]
        lines += [Text(_of_velocity(each)) for each in (*behaviour.ramps, *behaviour.steady)]
        lines.append(Text(" ".join(_of_recording(behaviour))))
    return lines


def _of_sine(sine: SineResponse) -> str:
    line = f"{sine.condition}, {counted(sine.cycles, 'cycle')}: "
    if sine.gain.value is None:
        return f"{line}eye velocity has an amplitude of {with_half_width(sine.amplitude_deg_s)}°/s"
    line += f"the eye has a gain of {with_half_width(sine.gain)}"
    if sine.phase_deg.value is not None:
        against = "the stimulus" if sine.reference == "stimulus" else "the opposite of the head"
        line += f" and leads {against} by {with_half_width(sine.phase_deg)}°"
    return line


def _of_velocity(response: VelocityResponse) -> str:
    parts = [f"slow phase {with_half_width(response.slow_phase_deg_s)}°/s"]
    if response.gain.value is not None:
        parts.append(f"gain {with_half_width(response.gain)}")
    if response.latency_ms.value is not None:
        parts.append(f"latency {with_half_width(response.latency_ms)} ms")
        parts.append(f"initial acceleration {with_half_width(response.acceleration_deg_s2)}°/s²")
    parts.append(counted(response.saccades, "saccade"))
    if response.saccades:
        parts[-1] += f" ({counted(response.quick_phases, 'quick phase')})"
    return f"{response.condition}, {round(response.seconds, 1):g} s in all: {', '.join(parts)}"


def _of_recording(behaviour: EyeBehaviour) -> Iterator[str]:
    saccades = behaviour.saccades
    text = f"{counted(saccades.count, 'saccade')} in {behaviour.seconds:.0f} s"
    if saccades.median_size_deg is not None:
        text += f" ({with_half_width(saccades.rate_per_s)} a second)"
        text += f", with a median size of {saccades.median_size_deg:.2g}°"
    if saccades.peak_at_median_deg_s.value is not None:
        text += f" and a peak speed of {with_half_width(saccades.peak_at_median_deg_s)}°/s"
    yield f"{text}."
    text = f"The eye was lost for {behaviour.lost_share:.1%} of the time"
    if behaviour.noise_deg is not None:
        text += f", and the tracker's noise is {behaviour.noise_deg:.2g}°"
    yield f"{text}."

"""What the eye did. The field names are those under `behaviour` in the JSON result."""

from typing import Literal

from msgspec import Struct, field

from decoder.estimates import Estimate

Reference = Literal["stimulus", "head"]


class CoursePoint(Struct, kw_only=True):
    """One part of the time in which a condition was shown.

    Attributes
    ----------
    time_s : float
        Its middle. In `behaviour`, every such time is on the clock of the file that was imported.
    speed_deg_s : Estimate
        The amplitude of eye velocity in a sine, and otherwise the slow-phase velocity.
    gain, phase_deg : Estimate
        As for the whole condition. Only a sine has a phase.
    """

    time_s: float
    speed_deg_s: Estimate
    gain: Estimate
    phase_deg: Estimate = field(default_factory=Estimate)


class SineResponse(Struct, kw_only=True):
    """The eye's smooth movement during a sine. Saccades are left out.

    Attributes
    ----------
    condition : str
        Its name.
    frequency_hz : float
        Its frequency.
    cycles : int
        How many cycles were measured.
    reference : {"stimulus", "head"} or None
        What the eye is compared with, if the recording tells.
    amplitude_deg_s : Estimate
        The amplitude of eye velocity, along the line of movement.
    gain, phase_deg : Estimate
        Of eye velocity, against the stimulus's or against the opposite of the head's. So the
        ideal is 1 and 0, and a positive phase is a lead.
    saccades : int
        How many saccades or quick phases came in these cycles.
    time_s, eye_deg_s, reference_deg_s : list of float
        The average cycle.
    course : list of CoursePoint
        The response over time.
    """

    condition: str
    frequency_hz: float
    cycles: int
    reference: Reference | None
    amplitude_deg_s: Estimate
    gain: Estimate
    phase_deg: Estimate
    saccades: int
    time_s: list[float]
    eye_deg_s: list[float | None]
    reference_deg_s: list[float | None]
    course: list[CoursePoint]


class VelocityResponse(Struct, kw_only=True):
    """The eye's smooth movement while the stimulus or the head moves at one velocity.

    Attributes
    ----------
    condition : str
        Its name.
    count : int
        How many trials were measured. Without trials, how many seconds or slow phases.
    seconds : float
        Their total length.
    reference : {"stimulus", "head"} or None
        What the eye is compared with, if the recording tells.
    direction_deg : float
        The way that the eye should move; or without a reference, the way that it did.
    slow_phase_deg_s : Estimate
        Eye velocity in that direction, once it is steady: in the last 40% of a trial, or from
        1 s on if that is sooner.
    gain : Estimate
        That velocity, over the stimulus's or over the opposite of the head's.
    latency_ms, acceleration_deg_s2 : Estimate
        Where a line through the first half of the rise in velocity leaves the baseline, and the
        slope of that line.
    saccades, quick_phases : int
        How many saccades came in this time, and how many of them went against the direction.
    time_s, eye_deg_s : list of float
        The average response from its onset, if it has one.
    course : list of CoursePoint
        The response over time.
    """

    condition: str
    count: int
    seconds: float
    reference: Reference | None
    direction_deg: float
    slow_phase_deg_s: Estimate
    gain: Estimate
    latency_ms: Estimate = field(default_factory=Estimate)
    acceleration_deg_s2: Estimate = field(default_factory=Estimate)
    saccades: int
    quick_phases: int
    time_s: list[float] = []
    eye_deg_s: list[float | None] = []
    course: list[CoursePoint]


class Saccades(Struct, kw_only=True):
    """All the saccades and quick phases of a recording.

    Attributes
    ----------
    count : int
        How many there were.
    rate_per_s : Estimate
        That count, over the time in which the eye was tracked.
    median_size_deg : float or None
        The size of the middle one.
    peak_at_median_deg_s, exponent : Estimate
        The main sequence: peak speed = `peak_at_median_deg_s` × (size / median) ^ `exponent`.
    table : dict of str to list
        The columns `start_s`, `end_s`, `size_deg`, `direction_deg`, `duration_ms` and
        `peak_deg_s`. The last two are None for a tracker that is too slow to measure them.
    """

    count: int
    rate_per_s: Estimate
    median_size_deg: float | None = None
    peak_at_median_deg_s: Estimate = field(default_factory=Estimate)
    exponent: Estimate = field(default_factory=Estimate)
    table: dict[str, list[float | None]] = {}


class EyeBehaviour(Struct, kw_only=True):
    """What the eye did in one recording. It needs no spikes.

    Attributes
    ----------
    seconds : float
        The length of the recording, less what was left out on request.
    rate_hz : float
        The tracker's samples a second.
    lost_share : float
        The share of that time in which the eye was not tracked, or its signal was clipped.
    noise_deg : float or None
        The SD of the tracker's noise on the noisier axis, from samples about 6 ms apart.
    smallest_saccade_deg : float or None
        About the size from which saccades stand out, and are found.
    smoothed_above_hz : float or None
        About where the noise is cut off, if the trace has been filtered or upsampled.
    sines : list of SineResponse
        One for each sine.
    ramps : list of VelocityResponse
        One for each kind of ramp that lasts under 2 s.
    steady : list of VelocityResponse
        One for each longer rotation or drift. With no stimulus known, each direction of nystagmus.
    saccades : Saccades
        Their rate, their main sequence, and a table of them.
    course : dict of str to list
        The whole recording in up to 200 parts: `time_s`, the slow-phase velocities `eye_h_deg_s`
        and `eye_v_deg_s`, `saccades_per_s` and `lost_share`.
    excerpt : dict of str to list
        Up to 16 s of the trace, from just before the first saccade: `time_s`, `eye_h_deg`,
        `eye_v_deg`, and `masked`, which is 1 for a sample that is no part of a slow phase.
    """

    seconds: float
    rate_hz: float
    lost_share: float
    noise_deg: float | None
    smallest_saccade_deg: float | None
    smoothed_above_hz: float | None
    sines: list[SineResponse]
    ramps: list[VelocityResponse]
    steady: list[VelocityResponse]
    saccades: Saccades
    course: dict[str, list[float | None]]
    excerpt: dict[str, list[float | None]]

    def responses(self) -> list[SineResponse | VelocityResponse]:
        """The sines, the ramps and the steady motions in one list."""
        return [*self.sines, *self.ramps, *self.steady]

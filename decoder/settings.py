"""How trials are cut, filtered and fitted."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from decoder.terms import HALVES, MOST_OWN_TERMS, PER_SECOND, TERMS

Cuts = Literal["trials", "cycles", "seconds"]
Choice = Literal["cuts", "masking", "repeats", "kernel_ms", "hum_hz", "position", "terms"]
Check = Literal[
    "binomial", "autocorrelation", "cd", "lag", "vif", "even_residuals", "unclipped", "trials"
]

LOOSE: tuple[Check, ...] = ("autocorrelation", "cd", "lag")
STRICT: tuple[Check, ...] = ("binomial", "cd", "lag")

LONGEST_WINDOW_MS = 20_000
LONGEST_LAG_MS = 500
WIDEST_KERNEL_MS = 24


class FitError(ValueError):
    """The data cannot be fitted as asked. The message names the cause."""


#: Results have columns of these names beside those of the terms.
_TAKEN = {
    *("bias", "lag", "lag_ms", "effective_lag_ms", "static_position", "axis_deg", "axis_error"),
    *("cd", "cell", "area"),
    *("condition", "estimator", "model", "scope", "verdict", "trial", "trials", "seconds", "n"),
    *("time", "time_ms", "rate", "observed", "fit", "fits", "fitted", "used", "units", "warnings"),
}


def _usable_name(name: str) -> str:
    """Whether a channel of that name was recorded is known only with the recording."""
    if not name.removesuffix(PER_SECOND).strip():
        raise ValueError("should be the name of a term or of a recorded channel")
    if name == "bias":
        raise ValueError("should be left out, since every model has the bias")
    if name in _TAKEN:
        raise ValueError(f"should not be {name}, which results use; give the channel another name")
    return name


TermName = Annotated[str, AfterValidator(_usable_name)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Filter(_Table):
    """A low-pass filter that is 3 dB down at `cutoff_hz`."""

    kind: Literal["bessel", "butterworth", "none"] = "none"
    """The family of the filter."""
    poles: int = Field(6, ge=1, le=10)
    """Its order."""
    cutoff_hz: float = Field(100.0, ge=5, le=20_000)
    """Where it is 3 dB down."""


class Analysis(_Table):
    """The settings of one analysis.

    The guards, such as `floor` and `baseline_trials`, are off by default, so that an older
    recording or preset is analysed without them. The shipped presets turn them on.
    """

    model: Literal["eye", "retinal_error"] = "eye"
    """Whether the terms describe the eye's movement, or the retinal error."""
    terms: tuple[TermName, ...] = Field(("acceleration", "velocity", "position"), min_length=1)
    """Built-in terms, such as `jerk`, `head_velocity` or `slide`, and recorded channels. `pupil/s`
    is the rate of change of the channel `pupil`. The bias is always there."""
    units: dict[str, str] = {}
    """The unit of each channel that is a term, if the recording does not say."""
    axis_deg: float | None = None
    """The direction on which movement is projected. Without it, each cell has its own."""
    window_ms: tuple[int, int] | None = None
    """The first and last millisecond of firing to fit, from stimulus onset. Without it, a table is
    fitted wherever every lag has data."""
    window_start_ms: int = Field(10, ge=-LONGEST_WINDOW_MS, le=LONGEST_WINDOW_MS)
    """If `window_ms` is not given, the window starts this long after stimulus onset."""
    window_margin_ms: int = Field(2, ge=-LONGEST_WINDOW_MS, le=LONGEST_WINDOW_MS)
    """If `window_ms` is not given, the window ends this long before the stimulus ends."""
    lags_ms: tuple[int, int] = (-20, 20)
    """The first and last lag to search, in steps of one bin. A positive lag means that the firing
    comes first. For retinal error the default is [-80, -30]."""
    bin_ms: int = Field(1, ge=1, le=50)
    """The width of the time bins in which spikes are counted."""
    analog_filter: Filter = Filter()
    """The analog filter that the eye signal passed through, if the recording does not say."""
    match_analog_filter: bool = True
    """Pass the firing through a digital copy of the analog filter, so that it is delayed as much as
    the eye signal."""
    smoothing: Filter = Filter()
    """A causal low-pass filter that is applied to both the firing and the movement."""
    derivative_points: Literal[3, 5] = 3
    """The number of points in the central differences that give velocity and acceleration."""
    derivative_step_ms: int = Field(2, ge=1, le=10)
    """The time between the points of those central differences."""
    forgetting: float = Field(1.0, ge=0.5, le=1)
    """The forgetting factor of the RLS fit. With each new trial, the weight of earlier trials is
    multiplied by this. 1 forgets nothing."""
    groups: dict[str, Annotated[tuple[str, ...], Field(min_length=1)]] = {}
    """Named lists of conditions, patterns or kinds. Each gets a global ensemble fit."""
    selection: tuple[Check, ...] = LOOSE
    """The checks that a fit must pass to count as `selected`."""
    min_cd: float = Field(0.6, ge=0, le=1)
    """The lowest coefficient of determination (CD) that passes the `cd` check."""
    min_trials: int = Field(1, ge=1)
    """The fewest trials of each condition that pass the `trials` check."""
    autocorrelation_beyond_ms: int = Field(10, ge=0, le=LONGEST_WINDOW_MS)
    """The `autocorrelation` check looks at longer shifts than this."""
    modulation_shift_ms: int = Field(0, ge=0, le=LONGEST_LAG_MS)
    """A report takes mean rates this much later than the stimulus."""
    min_modulation: float = Field(0, ge=0)
    """A report's summaries leave out a cell whose rate differs by less, in spikes/s, between its
    preferred direction and the opposite."""
    compare_models: bool = False
    """A report fits both the eye and the retinal error."""

    choose: tuple[Choice, ...] = ()
    """The settings that are chosen from the data, unless a rig's config or `--set` gives them.
    Choosing `terms` adds `head_velocity` if the head moves independently of the eye."""
    cuts: Cuts = "trials"
    """Whether the recording is divided into marked trials, the cycles of a sine, or seconds."""
    masking: bool = False
    """Leave out only the time around a saccade, a blink or a gap, instead of rejecting the
    trial."""
    repeats: bool = True
    """Use the average of a condition's earlier trials as the RLS fit's instrumental variable."""
    kernel_ms: float = Field(0, ge=0, le=WIDEST_KERNEL_MS)
    """The standard deviation of a smoothing kernel for both the firing and the movement."""
    hum_hz: float = Field(0, ge=0, le=500)
    """The frequency of mains hum to remove from both the firing and the movement. 0 is off."""
    eye_velocity: Literal["recorded", "derived"] = "recorded"
    """`recorded` uses the eye-velocity channels if there are any. `derived` always computes
    velocity from position."""
    wider_lags_ms: int = Field(0, ge=0, le=LONGEST_LAG_MS)
    """How far beyond each end of `lags_ms` to search, for a cell that needs it. `--lags` sets it to
    0."""
    keep_lags: bool = False
    """Keep the fitted lag within `lags_ms`. The wider search then only gives a warning."""

    position: Literal["absolute", "relative"] = "absolute"
    """Whether the eye's position counts from straight ahead, or from each trial's start."""
    baseline_trials: int = Field(0, ge=0)
    """Against drift, RLS compares each trial only with about this many before it. 0 is off."""
    floor: bool = False
    """Leave out the times at which the predicted firing rate is near zero, because a rate cannot be
    negative."""
    estimate_axis: bool = False
    """Where the eye moves in two dimensions, estimate the axis with the coefficients."""
    complex_pause_ms: int = Field(0, ge=0, le=200)
    """Leave out this much time after each complex spike, during which simple spikes pause."""
    saccades: bool | None = None
    """See whether each cell bursts or pauses in saccades, and fit the model to a burst. Without it,
    that is done wherever `cuts` is chosen from the data."""
    guard_ensemble: bool = False
    """Let the ensemble fit use the RLS fit's axis, floor and baselines, if the data need them."""

    @model_validator(mode="before")
    @classmethod
    def _lags_follow_the_model(cls, table: Any) -> Any:
        """Firing leads the eye but trails the retina, so each model has its own default lags."""
        if not isinstance(table, dict) or table.get("lags_ms") is not None:
            return table
        first, last = (-80, -30) if table.get("model") == "retinal_error" else (-20, 20)
        step = table.get("bin_ms")
        if isinstance(step, int) and step > 0:
            last += (first - last) % step
        return table | {"lags_ms": (first, last)}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.terms)) < len(self.terms):
            raise ValueError("a term is named twice")
        if not any(TERMS[term].directed for term in self.terms):
            built_in = ", ".join(name for name, term in TERMS.items() if term.directed)
            raise ValueError(f"{self.terms[0]} needs a term of movement beside it: {built_in}")
        if sum(not TERMS[term].letter for term in self.terms) > MOST_OWN_TERMS:
            raise ValueError(f"a model can have at most {MOST_OWN_TERMS} terms beyond the papers'")
        if {"velocity", *HALVES} <= set(self.terms):
            raise ValueError("velocity is the sum of its two halves, so leave one of the three out")
        first, last = self.lags_ms
        if not -LONGEST_LAG_MS <= first <= last <= LONGEST_LAG_MS:
            raise ValueError(f"the lags must rise, within ±{LONGEST_LAG_MS} ms")
        if (last - first) % self.bin_ms:
            raise ValueError(f"the lags must span a whole number of {self.bin_ms} ms bins")
        if self.window_ms and self.window_ms[0] >= self.window_ms[1]:
            raise ValueError("the window must end after it starts")
        if 0 < self.hum_hz < 10:
            raise ValueError("hum_hz should be the frequency of the mains, or 0")
        return self

    @property
    def lags(self) -> range:
        return range(self.lags_ms[0], self.lags_ms[1] + 1, self.bin_ms)

    @property
    def slide(self) -> int | None:
        """Which term is the slide, the only one that is made from the firing and has no lag."""
        return self.terms.index("slide") if "slide" in self.terms else None

    @property
    def main_term(self) -> str:
        """The one that sets a cell's axis, and is the goal unless another explains more."""
        preferred = (term for term in ("velocity", *HALVES, "head_velocity") if term in self.terms)
        return next(preferred, None) or next(term for term in self.terms if TERMS[term].directed)

    @property
    def driven(self) -> list[str]:
        """The terms that a choice of stimulus has a hold on."""
        return [term for term in self.terms if TERMS[term].driven]

    @property
    def channels(self) -> list[str]:
        """The recorded channels that are terms in their own right."""
        return list(dict.fromkeys(name for term in self.terms if (name := TERMS[term].channel)))

    @property
    def relative(self) -> bool:
        """Whether the model has a position of the eye that counts from where each trial starts."""
        return self.position == "relative" and self.model == "eye" and "position" in self.terms

    def widened(self) -> Self:
        """With the lags that are searched for a cell whose own lies outside the usual ones."""
        more = self.wider_lags_ms // self.bin_ms * self.bin_ms
        lags_ms = self.lags_ms[0] - more, self.lags_ms[1] + more
        return self.model_copy(update={"lags_ms": lags_ms, "wider_lags_ms": 0})

    def window(self, duration_s: float) -> tuple[int, int]:
        """The first and last millisecond of firing to fit, for a stimulus of this duration."""
        end = round(duration_s * 1000) - self.window_margin_ms
        return self.window_ms or (self.window_start_ms, end)

    def unfiltered(self) -> Self:
        choose = tuple(key for key in self.choose if key not in ("kernel_ms", "hum_hz"))
        none = {"smoothing": Filter(), "kernel_ms": 0, "hum_hz": 0, "choose": choose}
        return self.model_copy(update={"match_analog_filter": False, **none})

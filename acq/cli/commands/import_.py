"""`flocculus import`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from acq.cli import file_options, options
from acq.cli.output import print_json
from acq.errors import InputError
from acq.files.creation import check_free, check_picture, scratch_folder
from acq.formats.lowpass import parse_lowpass
from hardware.layout import Lowpass

if TYPE_CHECKING:
    from acq.formats.importing.importer import Imported, ImportRequest
    from acq.formats.unclear import UnclearError

_LONGEST_DELAY_MS = 200


def command(
    out: Annotated[Path | None, typer.Option(metavar="REC", help="The new recording.")] = None,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A file or folder from Maestro, EyeLink, Spike2, NWB or another system.",
        ),
    ] = None,
    signals: Annotated[
        Path | None, typer.Option(metavar="F", help="The file that has the eye's signals.")
    ] = None,
    spikes: Annotated[
        Path | None,
        typer.Option(metavar="F", help="The file that has the spike times, or a Kilosort folder."),
    ] = None,
    trials: Annotated[
        Path | None, typer.Option(metavar="F", help="The file that has the trials' onsets.")
    ] = None,
    map_: file_options.Map = None,
    unit: file_options.Unit = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=THEIRS]",
            help="A further channel to import, such as pupil, for use as a term. May be repeated.",
        ),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The sampling rate. Any timestamps must agree with it."),
    ] = None,
    missing: Annotated[
        list[float] | None,
        typer.Option(metavar="VALUE", help="The tracker's code for a lost sample, such as -1."),
    ] = None,
    min_confidence: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=1,
            metavar="P",
            help="A sample with less confidence or likelihood than this is lost. Default: 0.6.",
        ),
    ] = None,
    analog_filter: Annotated[
        str | None,
        typer.Option(
            metavar="none|KIND,POLES,HZ",
            help="The analog filter that the signals passed through, as in bessel,6,100. A wrong "
            "one gives a wrong lag. Default: the preset's.",
        ),
    ] = None,
    eye_delay: Annotated[
        float | None,
        typer.Option(metavar="MS", help="The tracker's fixed delay, to be taken out of the lag."),
    ] = None,
    eye: Annotated[
        str | None, typer.Option(metavar="left|right", help="Which eye of an EyeLink file.")
    ] = None,
    offset: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=S", help="Seconds to add to the times, as in spikes=1.25."),
    ] = None,
    sync: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=PULSES",
            help="Pulses that two systems share, as in --sync signals=TTL1 --sync spikes=EVT01.",
        ),
    ] = None,
    preview: Annotated[
        Path | None,
        typer.Option(
            metavar="F.png",
            help="Draw the imported data, so that you can check them. This works without --out.",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Make a recording from tables or from a lab's own format."""
    from acq.formats.clock import check_rate
    from acq.formats.importing.importer import ImportRequest
    from acq.formats.importing.timing import ClockRequest
    from acq.formats.mapping import Mapping
    from acq.formats.unclear import UnclearError

    if rate is not None:
        check_rate(rate, "--rate", key="")
    if eye_delay is not None and not 0 <= eye_delay <= _LONGEST_DELAY_MS:
        raise InputError(f"--eye-delay: {eye_delay:g} ms is not within 0 to {_LONGEST_DELAY_MS}")
    mapping = Mapping.parse(map_, unit, missing, min_confidence, keep)
    lowpass = parse_lowpass(analog_filter, "--analog-filter")
    if eye not in (None, "left", "right"):
        raise InputError(f"--eye takes left or right, not {eye!r}")
    timing = ClockRequest.parse(offset, sync)
    request = ImportRequest(
        file, signals, spikes, trials, mapping, rate, lowpass, eye_delay, timing, eye
    )
    try:
        done = _run(request, out, preview)
    except UnclearError as error:
        single = {
            "signals": signals,
            "spikes": spikes,
            "trials": trials,
            "out": out,
            "rate": rate or error.rate_hz,
            "min-confidence": min_confidence,
            "analog-filter": analog_filter,
            "eye-delay": eye_delay,
            "eye": eye,
            "preview": preview,
        }
        words = ["flocculus", "import", *([str(file)] if file else [])]
        for name, value in single.items():
            if value is not None:
                words += [f"--{name}", str(value)]
        labels = [f"{name}={each.unit}" for name, each in mapping.kept.items() if each.unit]
        repeated = {
            "offset": offset,
            "sync": sync,
            "missing": missing,
            "keep": keep,
            "unit": labels,
        }
        for name, values in repeated.items():
            words += [word for value in values or () for word in (f"--{name}", str(value))]
        for name, kept in ("map", mapping.sources), ("unit", mapping.units):
            for key, value in sorted((kept | error.guesses[name]).items()):
                words += [f"--{name}", f"{key}={value}"]
        raise InputError(f"{error}{_advice(words, error)}") from None
    if as_json:
        print_json(done)
        return
    print(
        f"{f'Wrote {out}' if out else 'Read'}: {done.duration_s:g} s at {done.rate_hz:g} Hz, "
        f"{len(done.cells)} cell(s), {done.spikes} spikes, {done.trials} trials, {done.gaps} gap(s)"
    )
    if preview:
        print(f"Drew {preview}")
    print(_filter_line(done.analog_filter, done.analog_filter_assumed))
    if done.eye_delay_ms:
        print(f"The tracker's delay of {done.eye_delay_ms:g} ms will be taken out of the lag")
    for each in done.alignments:
        print(
            f"Aligned the {each.role} by {each.pulses} pulses: offset {each.offset_s:+.4f} s, "
            f"drift {each.drift_ppm:+g} ppm, residual {each.residual_ms:.2f} ms RMS and "
            f"{each.worst_ms:.2f} at worst"
        )
    file_options.print_warnings(done.warnings)


def _run(request: "ImportRequest", out: Path | None, preview: Path | None) -> "Imported":
    from acq.formats.importing.importer import import_files

    if not (either := out or preview):
        raise InputError("give --out REC for the new recording, or --preview FILE.png to see it")
    if preview:
        check_picture(preview, "--preview")
        if preview == out:
            raise InputError(f"--preview {preview}: give it a name of its own that ends in .png")
    check_free(either)
    with scratch_folder(either.parent) as folder, file_options.long_job() as progress:
        done = import_files(request, recording := out or Path(folder, "preview.floc"), progress)
        if preview:
            from acq.report.figures.preview import save

            title = request.file or request.signals or recording
            done.warnings += save(recording, preview, title.name, progress)
    return replace(done, out=str(out or ""))


def _filter_line(lowpass: Lowpass, assumed: bool) -> str:
    name = f"{lowpass.kind.title()}, {lowpass.poles} poles, {lowpass.cutoff_hz:g} Hz"
    if not assumed:
        return f"Analog filter: {'none' if lowpass.kind == 'none' else name}"
    return (
        f"Analog filter: assumed to be the preset's ({name}). A wrong one shifts the lag: "
        "give yours, as in --analog-filter none or --analog-filter butterworth,4,80"
    )


def _advice(words: list[str], error: "UnclearError") -> str:
    from acq.formats.mapping import typed

    if not (any(error.guesses.values()) or error.rate_hz):
        return ""
    scaled = any(key.startswith(("eye", "head", "stim")) for key in error.guesses["unit"])
    scales = ", and put your calibration in place of each scale" if scaled else ""
    return f"\nCheck these guesses{scales}, then try:\n  {typed(words)}"

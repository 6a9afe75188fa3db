"""A rig's configuration."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from acq.config.presets import Kind, changed_analysis, default_preset, read_preset
from acq.config.protocol import Goal, Listen, Protocol, Rewards, Targets
from acq.config.screen import ScreenTable
from acq.config.subject import Subject
from acq.config.task import TaskTable, with_source
from acq.errors import InputError
from acq.events import Calibration
from acq.files.toml import read_toml, suggestion, validate
from decoder.settings import Analysis
from decoder.terms import TERMS
from hardware.limits import Limits
from hardware.options import Options


class Network(Options):
    """Where the rig listens, and who decodes its cells."""

    host: str = "127.0.0.1"
    """This machine, as the others reach it. Beyond loopback it needs `keys`."""
    port: int = Field(0, ge=0, le=65535)
    """The rig's port. With 0, the system picks a free one."""
    keys: str | None = None
    """The key file that `flocculus keys` made. Its path is relative to the config's folder."""
    decoders: int = Field(1, ge=0, le=64)
    """How many decoders share the cells on the rig's machine."""
    remote_decoders: int = Field(0, ge=0, le=64)
    """How many more decoders you start on other machines, with `flocculus decode`."""
    buffer_mb: float = Field(256, gt=0)
    """How much data the rig holds in memory while the disk cannot be written, before it stops."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.all_decoders:
            raise ValueError("there must be at least one decoder")
        if self.remote_decoders and not (self.keys and self.port):
            raise ValueError("remote_decoders needs keys and a fixed port")
        return self

    @property
    def all_decoders(self) -> int:
        return self.decoders + self.remote_decoders


class CalibrationTable(Options):
    """What `flocculus calibrate` saves."""

    matrix: tuple[tuple[float, float], tuple[float, float]] = ((1, 0), (0, 1))
    """True position is `matrix @ measured + offset_deg`, as (horizontal, vertical)."""
    offset_deg: tuple[float, float] = (0, 0)
    """Added after the matrix."""
    residual_deg: float | None = None
    """How well the calibration fitted its targets. It is only a record."""

    @field_validator("matrix")
    @classmethod
    def _invertible(cls, matrix: Any) -> Any:
        (a, b), (c, d) = matrix
        if a * d == b * c:
            raise ValueError("should be invertible")
        return matrix

    def calibration(self) -> Calibration:
        return Calibration(self.matrix, self.offset_deg)


class Config(Options):
    """A rig's whole config."""

    # The driver checks this table itself, in the rig's process.
    device: dict[str, Any]
    """The driver and its options."""
    protocol: Protocol | None = None
    """The stimulus to drive: a table, or the name of a preset. Without it or a task, the rig only
    listens."""
    task: TaskTable | None = None
    """A task of your own, in place of a protocol: a table, or just its `file`."""
    listen: Listen = Listen()
    """How trials are found when there is no protocol."""
    analysis: Analysis
    """How the recording is fitted: a table, or the name of a preset, which is `auto` if none is
    named."""
    goal: Goal = Goal()
    """When a cell is done."""
    reward: Rewards = Rewards()
    """Limits on the reward valve."""
    limits: Limits = Limits()
    """Limits on the motion of the pattern, the spot and the head."""
    calibration: CalibrationTable = CalibrationTable()
    """The correction of the coils: a table, or the path of a file that `flocculus calibrate`
    saved."""
    targets: Targets = Targets()
    """The fixation targets of `flocculus calibrate`."""
    screen: ScreenTable | None = None
    """The display on which `flocculus screen` shows the stimulus."""
    network: Network = Network()
    """Addresses, keys and decoders."""
    subject: Subject | None = None
    """Who was recorded, for export."""

    @model_validator(mode="after")
    def _one_director(self) -> Self:
        if self.protocol and self.task:
            raise ValueError("give a protocol or a task, not both")
        return self

    @model_validator(mode="after")
    def _goal_is_a_term(self) -> Self:
        known = list(dict.fromkeys([*self.analysis.terms, *TERMS]))
        if (term := self.goal.term) and term not in known:
            raise ValueError(f"goal.term {term!r} is no term of the model{suggestion(term, known)}")
        return self


def load_config(path: Path, protocol: str | None = None, task: str | None = None) -> Config:
    """`protocol` or `task` names one to run in place of the config's, whose `trials` it keeps."""
    table = read_toml(path)
    if protocol or task:
        own = table.pop("protocol", None) or table.get("task")
        keys = "trials", "seed", *(["parameters"] if task else [])
        kept = {key: own[key] for key in keys if isinstance(own, dict) and key in own}
        table["task"] = kept | {"file": task} if task else None
        table["protocol"] = kept | read_preset("protocols", protocol) if protocol else None
    if isinstance(table.get("task"), str):
        table["task"] = {"file": table["task"]}
    if isinstance(table.get("task"), dict):
        table["task"] = with_source(table["task"], None if task else path.parent)
    table.setdefault("analysis", {})
    kinds: dict[str, Kind] = {"protocol": "protocols", "analysis": "analyses"}
    for key, kind in kinds.items():
        if isinstance(table.get(key), str):
            table[key] = {"preset": table[key]}
        if isinstance(own := table.get(key), dict):
            default = default_preset(path.parent) if key == "analysis" else None
            if (name := own.pop("preset", default)) is not None:
                table[key] = _merged(key, read_preset(kind, str(name), path.parent), own)
    if isinstance(table.get("calibration"), str):
        table["calibration"] = load_calibration(path.parent / table["calibration"])
    if isinstance(network := table.get("network"), dict) and isinstance(network.get("keys"), str):
        network["keys"] = str(path.parent / network["keys"])
    return validate(Config, table, path)


def load_calibration(path: Path) -> CalibrationTable:
    table = validate(CalibrationTable, read_toml(path), path)
    for key in "matrix", "offset_deg":
        if key not in table.model_fields_set:
            raise InputError(f"{path}: {key} is missing")
    return table


def changed(config: Config, **tables: dict[str, Any]) -> Config:
    """`config` with some keys of its tables replaced, as by `protocol={"trials": 50}`."""
    whole = config.model_dump()
    for name, changes in tables.items():
        if changes:
            whole[name] = _merged(name, whole[name] or {}, changes)
    return validate(Config, whole, "the options")


def _merged(name: str, table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    return changed_analysis(table, changes) if name == "analysis" else table | changes

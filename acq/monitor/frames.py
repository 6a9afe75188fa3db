"""What a page is sent each time that it asks. The server keeps nothing about any page."""

from typing import Any

from msgspec import Struct

from acq.bus.messages import Health, RewardTotals
from acq.monitor import cell_texts, plots, population_plots, response_plots, trace_plots
from acq.monitor.board import Board
from acq.monitor.cell import CellEstimates
from acq.monitor.feed import Feed
from decoder.cells.recording_site import RecordingSite
from decoder.condition import Condition
from decoder.notices import Notice, in_full
from decoder.results import Tally
from decoder.sentences import reason_and_others

Json = dict[str, Any]

_SLOW_LOOP_MS, _BACKLOG_BYTES, _LOW_DISK_BYTES = 5.0, 16e6, 2e9
_ALARM_S = 30.0


class FrameRequest(Struct, frozen=True):
    """A page's choice, and the stamps of the parts that it has, which are not sent again."""

    cell: str = ""
    condition: str = ""
    traces: str = ""
    panels: str = ""
    hurried: bool = False  # it has just drawn the panels, and can do without newer ones
    wait_ms: int = 0  # before the answer: unlike a page's own timers, this works in a hidden tab
    since_s: float | None = None  # it has the traces of its stamp's cell, up to this time
    overview: bool = False  # it shows all cells side by side


def frame(feed: Feed, ask: FrameRequest) -> Json:
    with feed.lock:
        state, board = feed.state(), feed.board
        out: Json = {"title": feed.title, "mode": state.mode, "why": state.why}
        out["controllable"] = feed.controllable
        if board is None:
            return out
        cell = board.cell(ask.cell)
        out |= {
            "run": board.start.started,
            "sites": board.sites,
            "time_s": board.traces.now_s,
            "activity": board.end.reason if board.end else feed.health and feed.health.state,
            "health": _health(feed.health, board.gaps),
            "rewards": _rewards(board.ledger.totals()),
            "alarms": [each.text for each in _alarms(board)],
            "alarm_lines": [in_full(each) for each in _alarms(board) if each.severity != "note"],
        }
        stamp = f"{board.traces.now_s} {cell and cell.name}"
        if stamp != ask.traces:
            out["traces"] = {"stamp": stamp, **_traces(board, cell, ask)}
        stamp = f"{board.version} {state.mode == 'ended'} {ask.cell!r} {ask.condition!r}"
        stamp += " overview" * ask.overview
        if stamp != ask.panels and (not ask.hurried or state.mode == "ended"):
            out["panels"] = {"stamp": stamp, **_panels(board, cell, ask.condition)}
            if ask.overview and cell:
                out["panels"]["plots"] |= population_plots.population(board, cell)
        return out


def _traces(board: Board, cell: CellEstimates | None, ask: FrameRequest) -> Json:
    now_s, same_cell = board.traces.now_s, ask.traces.partition(" ")[2] == f"{cell and cell.name}"
    if ask.since_s is None or ask.since_s > now_s or not same_cell:
        return {"plots": trace_plots.scrolling(board, cell)}
    from_s = ask.since_s - now_s - 0.5e-6  # between two µs, so that no spike is on the seam
    return {"plots": trace_plots.scrolling(board, cell, from_s), "from_s": from_s}


def _panels(board: Board, cell: CellEstimates | None, condition: str) -> Json:
    site, asked = board.site(cell), condition
    conditions = _conditions(site)
    if condition not in conditions:
        condition = _default_condition(conditions, cell, site)
    out: Json = {
        "cell": cell and cell.name,
        "cuts": board.tally.cuts,
        "condition": condition,
        "conditions": [_count(site, name) for name in conditions] if site else [],
        "tally": _usable(board.tally) if board.tally.cuts == "seconds" else "",
        "choices": board.choices,
        "cells": [cell_texts.row(board, each) for each in board.cells.values()],
        "log": list(board.log),
        "log_alarms": {each.text: (each.severity, in_full(each)) for each in board.alarms},
        "warnings": [each.text for each in board.warnings],
        "plots": {"readout": plots.readout(board.readout)} if board.readout else {},
    }
    if not cell:
        out["eye"] = board.eye.shown(asked, ended=board.end is not None)
        out["condition"] = (out["eye"] or {}).get("condition") or condition
    if cell:
        truth = board.truth(cell)
        out["plots"] |= plots.convergence(cell, truth)
        out["plots"] |= response_plots.responses(site, cell, condition, board.cycles)
        out["plots"] |= plots.richer_model(cell.richer) if cell.richer else {}
        out["richer"] = cell_texts.richer_gain(cell)
        out["sine"] = cell_texts.sine(board.cycles.get((cell.name, condition)))
        out["verdict"] = board.verdict(cell)
        out["remarks"] = cell_texts.remarks(board, cell)
        out["quantities"] = cell_texts.headings(cell, truth)
        out["checks"] = cell.passed(condition), cell.passed(None)
        out["losing"] = cell.progress.warnings if cell.progress else []
        _, others = reason_and_others(cell.progress, cell.notices)
        out["warnings"] += [each.text for each in others if each.severity != "note"]
        out["notices"] = [
            *board.warnings,
            *(cell.progress.notices if cell.progress else ()),
            *cell.notices,
        ]
    return out


def _conditions(site: RecordingSite | None) -> dict[str, Condition]:
    """By direction and then by speed. Where trials do not repeat, most are not worth a row."""
    if site is None:
        return {}
    shown = (
        site.leading.count.conditions
        if site.leading.plan.analysis.repeats
        else site.leading.estimator.averaged()
    )

    def order(each: Condition) -> tuple[bool, bool, float, float, str]:
        place = each.direction_deg or 0, each.speed_deg_s or 0
        return each.survey, bool(each.pulses), *place, each.name

    conditions = sorted((site.leading.count.conditions[name] for name in shown), key=order)
    return {each.name: each for each in conditions}


def _usable(tally: Tally) -> str:
    return f"none; {tally.usable_seconds or 0:.0f} of {tally.seconds or 0:.0f} s used"


def _count(site: RecordingSite, condition: str) -> tuple[str, int, dict[str, int]]:
    ensemble = site.leading.estimator.ensembles.get(condition)
    return (
        condition,
        ensemble.trials if ensemble else 0,
        dict(site.leading.count.rejected.get(condition, {})),
    )


def _default_condition(
    conditions: dict[str, Condition], cell: CellEstimates | None, site: RecordingSite | None
) -> str:
    """The fastest condition along the cell's axis, which unlike its best one stays put.

    Under a designed schedule that has few trials, so it is the waveform that has most.
    """
    if site and (designed := [name for name, each in conditions.items() if each.pulses]):
        return max(designed, key=lambda name: _count(site, name)[1])
    fit = cell.fits.get("ensemble") if cell else None

    def rank(name: str) -> tuple[bool, bool, float]:
        each = conditions[name]
        along = fit is not None and each.direction_deg == fit.axis_deg
        return not each.survey, along, each.speed_deg_s or 0

    return max(conditions, key=rank, default="")


def _alarms(board: Board) -> list[Notice]:
    """The latest few. The log keeps them all."""
    since_s = board.traces.now_s - _ALARM_S
    recent = (text for time_s, kind, text in board.log if kind == "alarm" and time_s > since_s)
    texts = list(dict.fromkeys(recent))[-2:]
    by_text = {each.text: each for each in board.alarms} if texts else {}
    return [by_text[text] for text in texts]


def _rewards(totals: RewardTotals) -> str:
    """Empty until there is one, as it always is for a rig that only listens."""
    if not (totals.count or totals.withheld):
        return ""
    withheld = f", {totals.withheld} withheld" if totals.withheld else ""
    return f"Rewards: {totals.count} ({totals.amount}){withheld}"


def _health(health: Health | None, gaps: int) -> list[tuple[str, str, bool]]:
    """Each gauge's name, its reading, and whether that is cause for worry."""
    if health is None:
        return [("gaps", str(gaps), gaps > 0)]
    latency, backlog, disk = health.latency_ms, health.backlog_bytes, health.disk_free
    return [
        ("loop", "–" if latency is None else f"{latency:.1f} ms", (latency or 0) > _SLOW_LOOP_MS),
        ("gaps", str(health.gaps), health.gaps > 0),
        ("backlog", f"{backlog / 1e6:.1f} MB", backlog > _BACKLOG_BYTES),
        ("disk", "–", False)
        if disk is None
        else ("disk", f"{disk / 1e9:.1f} GB", disk < _LOW_DISK_BYTES),
    ]

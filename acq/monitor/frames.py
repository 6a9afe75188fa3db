"""What a page is sent each time that it asks. The server keeps nothing about any page."""

from typing import Any

from msgspec import Struct

from acq.bus.messages import Health, RewardTotals
from acq.monitor import cell_texts, plots, population_plots, response_plots, trace_plots
from acq.monitor.board import Board
from acq.monitor.cell import CellEstimates
from acq.monitor.conditions import default_condition, listed
from acq.monitor.feed import Feed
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
    conditions = listed(site)
    if condition not in conditions:
        condition = default_condition(conditions, cell)
    out: Json = {
        "cell": cell and cell.name,
        "cuts": board.tally.cuts,
        "condition": condition,
        "conditions": [(name, each.accepted, each.rejected) for name, each in conditions.items()],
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
        out["paradigms"] = cell_texts.paradigms(cell)
        out["saccadic"], out["in_saccades"] = cell_texts.saccadic(cell), cell.in_saccades
        out["fitted"] = response_plots.is_fitted(site, cell, conditions.get(condition))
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


def _usable(tally: Tally) -> str:
    return f"none; {tally.usable_seconds or 0:.0f} of {tally.seconds or 0:.0f} s used"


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

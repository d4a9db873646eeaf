"""`codes`: list, explain, prove and choose codes. None of it needs a cluster."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from deploy.errors import BadRequest, DeployError
from regenstore import terminal
from regenstore.options import AsJson

if TYPE_CHECKING:
    from codec import Code
    from codec.planner import Summary

app = typer.Typer()

_MOST = 10_000
_USUAL_LOSSES = 4

SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A preset, or a spec such as msr:n=12,nl=6,r=4,k=6.")
]


def _positive(value: float | None) -> float | None:
    # A range would let "nan" through.
    if value is not None and not 1e-6 <= value <= 1e6:
        raise typer.BadParameter(f"{value} is not a number from 0.000001 to 1000000.")
    return value


def _amount(metavar: str, meaning: str) -> object:
    return typer.Option(metavar=metavar, callback=_positive, help=meaning)


@app.callback(invoke_without_command=True)
def presets(context: typer.Context, as_json: AsJson = False) -> None:
    """List, explain, prove and choose codes.

    With no command, lists the presets and what each costs.

    \b
    Examples:
      regenstore codes
      regenstore codes show msr-12
    """
    if context.invoked_subcommand:
        # So that --json may also come before the command.
        context.default_map = {context.invoked_subcommand: {"as_json": as_json}}
        return
    from codec import PRESETS
    from regenstore import codes_views

    summaries = [_summarize(_build(name), None) for name in PRESETS]
    if as_json:
        terminal.say_json(summaries)
    else:
        terminal.say(*codes_views.preset_lines(summaries))


@app.command()
def show(
    spec: SpecArgument,
    racks: Annotated[
        int | None,
        typer.Option(metavar="R", min=1, max=_MOST, help="Racks that hold it.  [default: one a group, or 2]"),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Explain one code: what it stores, survives and costs to repair.

    \b
    Examples:
      regenstore codes show mbr-12
      regenstore codes show rs:n=9,k=6 --racks 3
    """
    from regenstore import codes_views

    code = _build(spec)
    summary = _summarize(code, racks)
    if as_json:
        terminal.say_json(summary)
    else:
        terminal.say(*codes_views.code_lines(summary, code.parameters))


@app.command()
def verify(
    spec: SpecArgument,
    max_losses: Annotated[
        int | None,
        typer.Option(metavar="COUNT", min=1, help="Stop there.  [default: as far as a few minutes allow]"),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Prove a code on every pattern of lost shards.

    Gives the share of patterns that survives at each number of losses. Exits with 1 if the code does not have
    the distance that it claims.

    \b
    Examples:
      regenstore codes verify msr-18
      regenstore codes verify rs:n=60,k=40 --max-losses 4
    """
    from codec.planner.survival import affordable_losses, hopeless_losses, survival
    from regenstore import codes_views

    code = _build(spec)
    affordable = affordable_losses(code)
    last = min(max_losses or max(affordable, code.d_min - 1), hopeless_losses(code))
    if last > affordable:
        raise BadRequest(
            f"{code.name} has too many patterns to check in a few minutes, with "
            f"{math.comb(code.n, last):.3g} of {last} losses alone: try "
            + (f"--max-losses {affordable}" if affordable else "a smaller code")
        )
    total = sum(math.comb(code.n, losses) for losses in range(1, last + 1))
    with terminal.progress(f"Checking {total:,} patterns", total, counts_bytes=False) as bar:
        levels = [survival(code, losses, bar.advance) for losses in range(1, last + 1)]

    distance = next((level.losses for level in levels if level.undecodable), None)
    refuted = distance is not None and distance < code.d_min
    if as_json:
        claim = {"name": code.name, "spec": code.spec, "d_min": code.d_min}
        verdict = {"found_d_min": distance, "verified": last >= code.d_min - 1 and not refuted}
        terminal.say_json({**claim, **verdict, "levels": levels})
    else:
        terminal.say(*codes_views.survival_lines(code, levels, distance))
    if refuted:
        raise DeployError(f"{code.name} claims distance {code.d_min}, but has {distance}: do not use it")


@app.command()
def plan(
    racks: Annotated[int, typer.Option(metavar="R", min=1, max=_MOST, help="Racks in the cluster.")],
    nodes_per_rack: Annotated[int, typer.Option(metavar="N", min=1, max=_MOST, help="Nodes in each.")],
    survive: Annotated[
        int | None,
        typer.Option(
            metavar="COUNT",
            min=1,
            max=_MOST,
            help=f"Nodes that may be lost.  [default: {_USUAL_LOSSES}, or a third of the nodes if fewer]",
        ),
    ] = None,
    survive_rack: Annotated[bool, typer.Option("--survive-rack", help="Survive the loss of a rack.")] = False,
    max_overhead: Annotated[
        float | None, _amount("RATIO", "Bytes stored for a byte of data, at most.")
    ] = None,
    max_repair: Annotated[float | None, _amount("SHARDS", "Shards sent to rebuild one, at most.")] = None,
    max_helpers: Annotated[
        int | None, typer.Option(metavar="COUNT", min=1, max=_MOST, help="Helpers in a repair, at most.")
    ] = None,
    failure_rate: Annotated[float, _amount("RATE", "Failures of a node in a year: 0.04 is 4%.")] = 0.04,
    node_tb: Annotated[float, _amount("TB", "Terabytes stored on a node.")] = 16,
    node_gbps: Annotated[float, _amount("GBIT", "Gbit/s that repair may send into a node.")] = 10,
    rack_gbps: Annotated[float, _amount("GBIT", "Gbit/s that repair may send into a rack.")] = 2.5,
    delay_hours: Annotated[float, _amount("HOURS", "From a failure to the start of its repair.")] = 1,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw storage against repair traffic, as .svg, .png or .pdf."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Choose a code for a cluster.

    Lists the codes that meet the limits and that no other beats, estimates the durability of each, and
    recommends one. If none fits, says which limit to relax and exits with 1.

    \b
    Examples:
      regenstore codes plan --racks 3 --nodes-per-rack 8 --max-overhead 1.6 --plot codes.svg
      regenstore codes plan --racks 3 --nodes-per-rack 6 --survive 8 --survive-rack
    """
    from codec.planner import Cluster, Hardware, Limits, choose
    from codec.planner.durability import MODEL
    from regenstore import codes_advice, codes_plot

    if plot is not None:
        codes_plot.require_drawable(plot)
    cluster = Cluster(racks, nodes_per_rack)
    survive = survive or max(1, min(_USUAL_LOSSES, cluster.nodes // 3))
    limits = Limits(survive, survive_rack, max_overhead, max_repair, max_helpers)
    hardware = Hardware(failure_rate, node_tb * 1e12, node_gbps * 1e9, rack_gbps * 1e9, delay_hours)
    choice = choose(cluster, limits, hardware)

    advice = codes_advice.advice(choice, cluster, limits)
    if as_json:
        asked = {"cluster": cluster, "limits": limits, "hardware": hardware, "model": MODEL}
        terminal.say_json({**asked, **dataclasses.asdict(choice), "advice": advice})
    elif choice.codes:
        terminal.say(*codes_advice.plan_lines(choice, cluster, limits, hardware))
    if not choice.codes:
        raise DeployError(" ".join(advice))
    if plot is not None:
        codes_plot.draw(choice, codes_advice.demands(cluster, limits), plot)
        terminal.note(f"Wrote {plot}.")


def _build(spec: str) -> "Code":
    import codec

    try:
        return codec.from_spec(spec)
    except codec.InvalidCode as error:
        raise BadRequest(str(error)) from error


def _summarize(code: "Code", racks: int | None) -> "Summary":
    from codec.planner import summarize

    return summarize(code.parameters, code.d_min, racks or max(2, len(code.groups)))

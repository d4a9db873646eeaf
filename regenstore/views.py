"""A cluster's reports, as lines for people."""

import shlex
from collections.abc import Iterator, Sequence

from deploy.cluster_file import ClusterFile
from deploy.shape import describe
from gateway.reports import Controls, NodeReport, RecoveryReport, RepairProgress, RepairReport, Status
from regenstore.terminal import count, duration, size, table

_MOST_NAMED = 20


def welcome_lines(cluster: ClusterFile) -> list[str]:
    endpoint, access_key, secret_key = map(
        shlex.quote, (cluster.endpoint, cluster.access_key, cluster.secret_key)
    )
    curl = ["curl", "-u", '"$AWS_ACCESS_KEY_ID:$AWS_SECRET_ACCESS_KEY"']
    return [
        f"Serving {cluster.code} on {describe(cluster.rack_sizes)}.",
        f"  S3         {cluster.endpoint}",
        f"  Dashboard  {cluster.admin_endpoint}",
        "",
        "To try it, paste:",
        f"  export AWS_ACCESS_KEY_ID={access_key} AWS_SECRET_ACCESS_KEY={secret_key}",
        f"  export AWS_ENDPOINT_URL={endpoint} AWS_DEFAULT_REGION=us-east-1",
        f'  {" ".join(curl)} -X PUT "$AWS_ENDPOINT_URL/hello"',
        f'  echo hi | {" ".join(curl)} -T - "$AWS_ENDPOINT_URL/hello/hi.txt"',
        '  aws --endpoint-url "$AWS_ENDPOINT_URL" s3 ls s3://hello',
        "",
    ]


def status_lines(status: Status) -> Iterator[str]:
    yield f"{status.state}: {status.summary}"
    yield ""
    yield from table(
        [
            ["Data", f"{count(status.objects, 'object')}, {size(status.object_bytes)}"],
            ["Default code", status.code],
            ["Reads", _margin(status.can_lose_for_reads, "some objects cannot be read")],
            ["Writes", _margin(status.can_lose_for_writes, "refused")],
            ["Loss of a rack", "survived" if status.can_lose_rack else "not survived"],
            ["Repair", _work_left(status.missing_shards, status.repair)],
        ],
        "<<",
    )
    yield ""
    heading = ["NODE", "RACK", "STATE", "SHARDS", "STORED", "FREE", "NOTE"]
    yield from table([heading, *map(_node_row, status.nodes)], "<<<>>><")
    yield from _named("Unreadable", status.damaged_objects)
    if status.warnings:
        yield ""
        yield from (f"Warning: {warning}" for warning in status.warnings)


def repair_lines(report: RepairReport) -> Iterator[str]:
    if report.shards_rebuilt:
        rebuilt = f"{count(report.shards_rebuilt, 'shard')} ({size(report.bytes_rebuilt)})"
        yield f"Rebuilt {rebuilt} in {duration(report.seconds)}."
        yield from table(
            [
                ["  Helpers for one shard, at most", str(report.max_helpers)],
                ["  Sent by helpers", size(report.helper_bytes)],
                ["  Read from their disks", size(report.helper_disk_bytes)],
                ["  Sent across racks", size(report.cross_rack_bytes)],
                ["  Reed-Solomon would send (computed)", size(report.reed_solomon_bytes)],
            ],
            "<>",
        )
    elif not report.waiting_shards and not report.unrepairable:
        yield "Nothing is missing."
    if report.shards_moved:
        yield f"Moved {count(report.shards_moved, 'shard')} ({size(report.bytes_moved)})."
    if report.waiting_shards:
        yield f"Still missing or out of reach: {count(report.waiting_shards, 'shard')}."
    if report.detail:
        yield report.detail
    yield from _named("Could not be repaired", report.unrepairable)


def scrub_lines(report: RepairReport) -> Iterator[str]:
    checked = f"{count(report.shards_checked, 'shard')} ({size(report.bytes_checked)})"
    yield f"Checked {checked}: {report.shards_damaged:,} damaged."
    yield from repair_lines(report)


def recovery_lines(report: RecoveryReport) -> Iterator[str]:
    if not report.rebuilt:
        yield "The catalog is intact, and was left alone. To rebuild it all the same, add --force."
        return
    found = f"{count(report.buckets, 'bucket')} and {count(report.objects, 'object')}"
    yield f"Recovered {found} from {count(len(report.nodes_read), 'node')} in {duration(report.seconds)}."
    if report.nodes_missing:
        yield f"These nodes gave nothing: {', '.join(report.nodes_missing)}."


def controls_line(controls: Controls) -> str:
    rate = f"at most {size(controls.bytes_per_second)}/s" if controls.bytes_per_second else "no rate limit"
    return f"{'paused' if controls.paused else 'not paused'}, {rate}"


def _margin(nodes: int, already_failing: str) -> str:
    if nodes < 0:
        return already_failing
    return (
        f"survive the loss of any {count(nodes, 'more node')}" if nodes else "may fail if one more node does"
    )


def _work_left(missing_shards: int, repair: RepairProgress) -> str:
    facts = []
    if repair.shards_left:
        facts.append(f"{count(repair.shards_left, 'shard')} ({size(repair.bytes_left)}) to rebuild")
    if missing_shards > repair.shards_left:
        facts.append(f"{count(missing_shards - repair.shards_left, 'shard')} waiting for a node")
    if repair.bytes_to_move:
        facts.append(f"{size(repair.bytes_to_move)} to move")
    if repair.active and repair.seconds_left is not None:
        facts.append(f"{size(repair.bytes_per_second)}/s, about {duration(repair.seconds_left)} left")
    facts = facts or ["nothing to do"]
    if repair.controls != Controls():
        facts.append(controls_line(repair.controls))
    if not repair.automatic:
        facts.append("runs only by `regenstore repair`")
    return "; ".join(facts)


def _node_row(node: NodeReport) -> list[str]:
    notes = [note for note in ("draining" * node.draining, "full" * node.full, node.detail) if note]
    amounts = [f"{node.shards:,}", size(node.stored_bytes), size(node.free_bytes)]
    return [node.id, node.rack, node.state, *(amounts if node.state == "up" else "---"), "; ".join(notes)]


def _named(heading: str, objects: Sequence[str]) -> Iterator[str]:
    if objects:
        yield f"{heading}:"
        yield from (f"  {name}" for name in objects[:_MOST_NAMED])
    if len(objects) > _MOST_NAMED:
        yield "  and more: --json names up to 1,000"

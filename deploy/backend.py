"""What differs between a cluster of processes and one of containers. All else is in `deploy.cluster`.

A back end is built from the cluster's directory, keeps no state, never writes cluster.json, and raises
only `deploy.errors`. Every action is safe to repeat, and to apply to a member that does not exist yet.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from deploy.cluster_file import ClusterFile, Member


@dataclass(frozen=True)
class Traffic:
    """Bytes through a member's network interface since it started."""

    received: int
    sent: int


class Backend(Protocol):
    def plan(self, cluster: ClusterFile) -> ClusterFile:
        """Give a new cluster, which has its endpoints and keys but no members, its gateway and project."""

    def plan_node(self, cluster: ClusterFile, node_id: str, rack: str) -> Member:
        """Choose a new node's URL and storage. Like `plan`, this creates nothing."""

    def start(self, cluster: ClusterFile, members: Sequence[Member]) -> Iterator[Member]:
        """Start these stopped members, yielding each as it now is. Do not wait until they serve.

        Each gets `deploy.settings.for_member`, and from the back end its data directory, host and ports.
        The gateway is reached at the cluster's endpoints. A busy port is a DeployError.
        """

    def running(self, cluster: ClusterFile) -> set[str]:
        """The ids of the members that are alive, frozen or not."""

    def stop(self, cluster: ClusterFile, members: Sequence[Member]) -> None:
        """Ask them to stop, kill any that will not, and return when all are gone. Their data stays."""

    def kill(self, cluster: ClusterFile, member: Member) -> None:
        """End it without warning, and return when it is gone."""

    def wipe(self, cluster: ClusterFile, member: Member) -> None:
        """Remove all that is left of a stopped member. A later `start` brings it back empty."""

    def freeze(self, cluster: ClusterFile, member: Member) -> None:
        """Leave its connections open and unanswered."""

    def thaw(self, cluster: ClusterFile, member: Member) -> None: ...

    def last_words(self, cluster: ClusterFile, member: Member) -> str:
        """The last line that it logged, to explain why it is not running."""

    def traffic(self, cluster: ClusterFile) -> Mapping[str, Traffic]:
        """Network counters by the id of each running member. Empty if members have none of their own."""

    def destroy(self, cluster: ClusterFile) -> None:
        """Kill every member, and remove its data and all else that was made for the cluster."""

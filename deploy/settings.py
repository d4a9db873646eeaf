"""The settings that `up` hands on: from regenstore.env and the environment to each member."""

from deploy.cluster_file import GATEWAY, ClusterFile, Member
from gateway.settings import GatewaySettings
from storagenode.settings import NodeSettings

PREFIX = "REGENSTORE_"
GATEWAY_NAMES = frozenset(PREFIX + name.upper() for name in GatewaySettings.model_fields)
NODE_NAMES = frozenset(PREFIX + name.upper() for name in NodeSettings.model_fields)


def for_member(cluster: ClusterFile, member: Member) -> dict[str, str]:
    """A member's variables, but for its data directory and ports, which the back end chooses."""
    variables = {**cluster.settings, "REGENSTORE_CLUSTER_SECRET": cluster.cluster_secret}
    if member.id != GATEWAY:
        return {name: value for name, value in variables.items() if name in NODE_NAMES}
    return {name: value for name, value in variables.items() if name in GATEWAY_NAMES} | {
        "REGENSTORE_ACCESS_KEY": cluster.access_key,
        "REGENSTORE_SECRET_KEY": cluster.secret_key,
        "REGENSTORE_CODE": cluster.code,
        "REGENSTORE_NODES": " ".join(f"{node.rack}/{node.id}={node.url}" for node in cluster.nodes),
    }

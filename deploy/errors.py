"""What can go wrong with a cluster. Each message is one line that names the cause and the next step."""


class DeployError(Exception):
    """An action on a cluster failed."""


class BadRequest(DeployError):
    """The options or settings make no sense, alone or for this cluster. Nothing was changed."""


class NoCluster(DeployError):
    """The directory holds no cluster."""


class Unreachable(DeployError):
    """The gateway does not answer."""


class EngineUnavailable(DeployError):
    """There is no Docker Engine, or it cannot be reached."""


class Rejected(DeployError):
    """The gateway answered with an error."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Mismatch(DeployError):
    """The bytes that arrived are not those that were stored."""

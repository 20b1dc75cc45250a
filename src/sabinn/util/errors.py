"""The failures that are reported to the user as a message, without a traceback."""

from pathlib import Path


class SabinnError(Exception):
    """A failure whose message says all that the user needs."""

    exit_status = 1


class InputError(SabinnError):
    """Bad input or usage. The message is one line: the file, the field and the remedy."""

    exit_status = 2


class ToolError(SabinnError):
    """An external tool is missing, or failed. The message is `cause`, and then the path of the `log`, if any."""

    def __init__(self, cause: str, log: Path | None = None) -> None:
        super().__init__(f"{cause}\nlog: {log}" if log else cause)
        self.cause = cause
        self.log = log

"""Mistakes that a user can mend, each with its exit code from the BIDS execution spec."""

from pathlib import Path

BUG = 1
INTERRUPTED = 130


class UserError(Exception):
    """Shown as the file, the cause and the remedy, with no traceback."""

    exit_code: int

    def __init__(self, subject: Path | str, cause: str, remedy: str) -> None:
        super().__init__(f"{subject}: {cause}. {remedy}.")


class InvalidBidsError(UserError):
    exit_code = 16


class UnknownLevelError(UserError):
    exit_code = 17


class NothingSelectedError(UserError):
    exit_code = 18


class UsageError(UserError):
    exit_code = 64


class DataError(UserError):
    exit_code = 65


class MissingInputError(UserError):
    exit_code = 66


class CannotCreateError(UserError):
    exit_code = 73


class InputOutputError(UserError):
    exit_code = 74

    @classmethod
    def of(cls, error: OSError, subject: Path | str) -> InputOutputError:
        remedy = "Check the disk's free space and permissions, then run the same command again"
        return cls(error.filename or subject, error.strerror or str(error), remedy)

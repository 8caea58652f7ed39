"""Makes the report of a call, and warns of all that its caller must not overlook."""

from typing import Any, TypeVar

from . import reports
from ._conversion import convert
from ._warnings import warn
from .options import WithdrawOptions

T = TypeVar("T")
Load = TypeVar("Load", bound=reports.LoadReport)

# The caller asked for the first, and the second has a warning of its own.
_QUIET_SKIPS = ("not_selected", "withdrawn")

# A warning names so many IDs. The report has them all.
_NAMED = 10


def report(kind: type[T], fields: dict[str, Any]) -> T:
    """Any report."""
    warn(fields.get("warnings", []))
    warn(f"not confirmed: {what}" for what in fields.get("unconfirmed", []))
    return convert(kind, fields)


def load_report(kind: type[Load], fields: dict[str, Any]) -> Load:
    """The report of any load."""
    loaded = report(kind, fields)
    if loaded.withdrawn:
        advice = "`reconsent=True` takes them in again"
        warn([f"left out because they have withdrawn: {_some_of(loaded.withdrawn)}; {advice}"])
    return loaded


def file_report(fields: dict[str, Any]) -> reports.FileReport:
    """The report of a load of files or of a table."""
    load = fields.pop("load")
    loaded = load_report(reports.FileReport, fields | load)
    for bad in loaded.bad_files:
        warn([f"{bad.file!r} was left out: {bad.cause}; {bad.remedy}"])
    for reason, skip in loaded.skipped.items():
        if reason not in _QUIET_SKIPS:
            warn([f"skipped {skip.count} as {reason}, first at {skip.file!r}, line {skip.line}"])
    return loaded


def receipt(fields: dict[str, Any], options: WithdrawOptions) -> reports.Receipt:
    """The receipt of a withdrawal."""
    done = report(reports.Receipt, fields)
    if done.in_doubt:
        doubt = "neither erased nor barred, since someone who stays may be meant"
        advice = "correct the ID, or pass `exact=True` if they are different people"
        warn([f"{doubt}: {_some_of(done.in_doubt)}; {advice}"])
    unknown = sorted(set(done.unknown) - set(done.in_doubt))
    if unknown and not options.get("bar_unknown"):
        advice = "check the spelling, or bar them from later loads with `bar_unknown=True`"
        warn([f"not in the store: {_some_of(unknown)}; {advice}"])
    return done


def _some_of(ids: list[str]) -> str:
    more = f" and {len(ids) - _NAMED} more" if len(ids) > _NAMED else ""
    return ", ".join(ids[:_NAMED]) + more

"""Whose latest values may be shown as current."""

from collections.abc import Set

from basestation.records import NetworkStatus


def available_motes(status: NetworkStatus, before: Set[str]) -> set[str]:
    """`before` is the previous answer.

    A mote that the plan rests is silent for long, so only check-ins count. One that is late stays
    available until it is lost. But after its gateway's outage it must first be heard again.
    """
    parents = {mote.id: mote.check_in_parent or mote.parent for mote in status.motes}
    return {
        mote.id
        for mote in status.motes
        if mote.state in ("active", "resting") or (mote.state == "late" and mote.id in before)
        if _gateway_answers(mote.id, parents, status.gateways)
    }


def _gateway_answers(mote: str, parents: dict[str, str | None], gateways: dict[str, bool]) -> bool:
    """The one at the end of the mote's route, or any if that is not known."""
    passed = set()
    while mote not in passed and (parent := parents.get(mote)):
        passed.add(mote)
        mote = parent
    return gateways.get(mote, any(gateways.values()))

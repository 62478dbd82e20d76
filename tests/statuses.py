"""Statuses for the tests of what shows them."""

from dataclasses import replace

from basestation.records import Alert, MoteStatus, NetworkStatus

LABEL = 'North "wall" \\ {{x}} é'
STUCK = Alert("sensor_stuck", "a", "temperature", "It never changes.", "Check the probe.", 1.7e9)
ENDING = Alert("lifetime_ending", None, None, "The lifetime ends soon.", "Extend it.", 1.8e9)
MOTES = (
    MoteStatus("g", "gateway", ""),
    MoteStatus(
        "a",
        "active",
        "",
        label=LABEL,
        check_in_parent="g",
        last_seen_s=1.8e9,
        battery_v=3.7,
        used_j=5.0,
        left_j=95.0,
        days_left=2.0,
        update_progress=0.5,
    ),
    MoteStatus("b", "resting", "", check_in_parent="a"),
)


def network_status(**changes):
    return replace(
        NetworkStatus("running", 1.8e9, 7, 120, MOTES, {"g": True}, end_s=2e9), **changes
    )

"""Frames and motes that do not belong."""

from dataclasses import replace

from protocol import frames
from protocol.packets import split_packets
from tests.sites import CHAIN, everything


def test_forged_altered_truncated_and_replayed_frames_change_nothing(network):
    rig, captured = network(CHAIN), []
    air = rig.world.air

    def attack(sender, mac, frame):
        if mac in air.listening and frame[0] == frames.UPLOAD:
            old = [f for to, f in captured if to == mac][-8:-7]
            for bad in (
                frame[:-3],
                frame[:9] + b"\xff" + frame[10:-1] + b"x",
                frame[:1] + bytes(30),
                *old,
            ):
                air.listening[mac].deliver(b"\x06" * 6, bad)
            captured.append((mac, frame))

    air.tap = attack
    assert not rig.finish()
    assert rig.stored() == everything("abc")
    assert rig.controller.status().refused > 400
    assert rig.status_of("a").refused > 400

    intake = rig.controller.intake
    repeated, refused = intake.repeated, intake.refused
    packet = next(
        p for _, f in captured for p in split_packets(frames.unpack_upload(f[:-8]).packets)
    )
    intake.take(packet, "g", 0)
    intake.take(packet[:-1] + bytes((packet[-1] ^ 1,)), "g", 0)
    assert (intake.repeated, intake.refused) == (repeated + 1, refused + 1)
    assert not intake._records.take_spans()


def test_a_revoked_mote_is_neither_stored_nor_used(network):
    rig = network()
    rig.run_to_round(20.5)
    rig.change_site(replace(rig.site, revoked=frozenset("c")))
    assert {mote for mote, _ in rig.finish()} <= {"c"}
    assert not rig.stored() & everything("c", range(21, 120))
    assert everything("abde") <= rig.stored()

"""ESP-NOW, with signed frames and metered time."""

import time

import espnow
import network

from firmware.meter import CPU, LISTEN, SEND, Meter, local_us
from protocol.frames import MAX_FRAME_BYTES
from protocol.sealing import Signer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

EVERYONE = b"\xff" * 6
_MAX_PEERS = 16  # the driver takes 20
_BUFFER_BYTES = 4096  # the default holds one full frame
_MAX_TIMEOUTS = 4  # in a row
_TICKS_MASK = 0x3FFFFFFF


class Radio:
    def __init__(self, config: "dict[str, Any]", meter: Meter) -> None:
        self.signer = Signer(bytes.fromhex(config["network_key"]))
        self.on = False
        self.sent_bytes = 0
        self.sends = [0, 0, 0]  # broadcasts, then unicasts acknowledged and not
        self.refused = 0
        self.answered_tag = b""  # of the last upload that got its reply
        self.mac = b""  # this and the next two describe the last frame received
        self.arrived_us = 0
        self.rssi = 0
        self._channel = config["channel"]
        self._tx_power_dbm = float(config["tx_power_dbm"])
        self._meter = meter
        self._timeouts = 0
        self._peers: list[bytes] = []
        self._inbox: list[Any] = [None, bytearray(MAX_FRAME_BYTES), 0, 0]
        self._wlan = network.WLAN(network.WLAN.IF_STA)
        self.driver = espnow.ESPNow()
        self.driver.config(rxbuf=_BUFFER_BYTES)

    def start(self) -> None:
        """Set everything afresh: which settings survive a sleep is not documented."""
        if self.on:
            return
        self._meter.enter(LISTEN)
        self._wlan.active(True)
        self._wlan.config(channel=self._channel, txpower=self._tx_power_dbm)
        self.driver.active(True)
        self.on = True

    def stop(self) -> None:
        if not self.on:
            return
        self.driver.active(False)  # this empties the driver's list of peers
        self._wlan.active(False)
        self._peers = []
        self.on = False
        self._meter.enter(CPU)

    def own_mac(self) -> bytes:
        return bytes(self._wlan.config("mac"))

    def send(self, mac: bytes, frame: bytes) -> bool:
        """True if the other radio acknowledged; a frame may have arrived even so if not."""
        try:
            if mac not in self._peers:
                if len(self._peers) == _MAX_PEERS:
                    self.driver.del_peer(self._peers.pop(0))
                self.driver.add_peer(mac)
                self._peers.append(mac)
            self.sent_bytes += len(frame)
            self._meter.enter(SEND)
            acknowledged = bool(self.driver.send(mac, frame, True))
            self._timeouts = 0
        except OSError as error:
            # A timeout, the one error without a name, mostly means crowded air. A restart cures
            # a stuck queue or a stale peer list.
            self._timeouts += 1 if len(error.args) == 1 else _MAX_TIMEOUTS
            if self._timeouts >= _MAX_TIMEOUTS:
                self._timeouts = 0
                self.stop()
                self.start()
            acknowledged = False
        self._meter.enter(LISTEN)
        self.sends[0 if mac == EVERYONE else 1 if acknowledged else 2] += 1
        return acknowledged

    def receive(self, timeout_ms: int) -> "bytes | None":
        """The next frame, not yet verified."""
        inbox = self._inbox
        if not self.driver.recvinto(inbox, timeout_ms):
            return None
        self.mac, frame, self.rssi, arrived_ms = inbox
        # A blocked receive is polled every 10 ms, which must not blur the time of arrival.
        age_ms = time.ticks_diff(time.ticks_ms(), arrived_ms & _TICKS_MASK)
        self.arrived_us = local_us() - age_ms * 1000
        return bytes(frame)

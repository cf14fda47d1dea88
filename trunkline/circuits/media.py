"""Requests to the media side, which holds the speech circuits. A signalling-only group has none."""

from trunkline.config.model import TrunkGroup
from trunkline.mail import Device, MediaRequest, ToneResult


class Media:
    def __init__(self, group: TrunkGroup) -> None:
        self.present = group.media is not None or group.simulated_media is not None
        self._requests: list[MediaRequest] = []

    def attach(self, cic: int, device: Device) -> None:
        if self.present:
            self._requests.append(MediaRequest(cic, device))

    def detach(self, cic: int, device: Device = Device.NOTHING) -> None:
        if self.present:
            self._requests.append(MediaRequest(cic, device, attach=False))

    def take_requests(self) -> list[MediaRequest]:
        requests, self._requests = self._requests, []
        return requests


def simulate(group: TrunkGroup, requests: list[MediaRequest]) -> list[ToneResult]:
    """The media side of `simulated_media`: each tone comes straight back, except on a broken circuit."""
    if group.simulated_media is None:
        return []
    broken = group.simulated_media.broken
    tested = (request.cic for request in requests if request.attach and request.device is Device.TONE_TEST)
    return [ToneResult(cic, heard=True) for cic in tested if cic not in broken]

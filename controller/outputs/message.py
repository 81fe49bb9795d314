"""The message of one output, which may hold several of a zone's commands."""

import math

from building.budget import DailyBudget
from building.bus.topics import Message
from building.site import Site
from building.site.bacnet import as_urgent
from building.site.templates import filled
from controller.outputs.devices import Device


class OutputMessage:
    def __init__(self, site: Site, device: Device, devices: list[Device]) -> None:
        """`devices` are those of the site's outputs, in their order."""
        self._site, self.device, output = site, device, device.output
        self.parts: dict[str, Device] = {output.quantity: device}
        for quantity in output.carried:
            own = output.described_by(quantity, site.outputs)
            found = next((each for each in devices if each.output is own), None)
            self.parts[quantity] = found or Device(site, output.implied(quantity), device)
        self.implied = [each for each in self.parts.values() if each.carrier]
        # One message is one write to the device, whichever part it is for.
        writes = DailyBudget(min(each.writes.most for each in self.parts.values()))
        for part in self.parts.values() if output.carried and writes.most < math.inf else ():
            part.writes = writes

    def command(self, now_s: float, valid_until: str) -> Message | None:
        """Return the message with what its parts were last commanded; None if one has nothing."""
        if any(each.sent is None for each in self.parts.values()):
            return None
        for part in self.parts.values():
            if self.device.is_on_last_write(now_s):
                part.make_safe(now_s)
            part.note_written(now_s)
        return self._message({q: each.sent or 0.0 for q, each in self.parts.items()}, valid_until)

    def lease(self, valid_until: str, *, urgent: bool) -> Message | None:
        """Return the value that stands, as the BACnet bridge lets go of one that expires."""
        if (sent := self.device.sent) is None:
            return None
        message = self._message({self.device.output.quantity: sent}, valid_until)
        return Message(message.topic, as_urgent(message.payload)) if urgent else message

    def release(self, now: str) -> Message:
        """Return the message with `on_release`. A part that has none is left to keep the band."""
        left_at = {quantity: each.output.on_release for quantity, each in self.parts.items()}
        return self._message(
            {q: self._standing(q) if each is None else each for q, each in left_at.items()}, now
        )

    def _standing(self, quantity: str) -> float:
        site, device, part = self._site, self.device, self.parts[quantity]
        if quantity == "mode":
            return part.terms.side
        lower_c, upper_c = site.tightest_band_c[:, part.zone].clip(*site.hard_limits_c)
        side = 1 if quantity == "heating_setpoint" else -1
        value_c = lower_c if side > 0 else upper_c
        if device.output.quantity.endswith("_setpoint"):
            other_c = device.scale.from_device(float(device.output.on_release or 0))
            value_c = side * min(side * value_c, side * other_c - site.comfort.setpoint_gap_k)
        return part.scale.to_device(part.reachable(value_c))

    def _message(self, numbers: dict[str, float | str], valid_until: str) -> Message:
        output, values = self.device.output, dict[str, str | float](valid_until=valid_until)
        for quantity, given in numbers.items():
            point = self.parts[quantity].output
            number = point.states.get(given, given) if isinstance(given, str) else float(given)
            values[quantity] = (
                number if isinstance(number, str) else point.word_for.get(number, number)
            )
        values["value"] = values[output.quantity]
        return Message(output.topic, filled(output.template, values).encode())

"""A multiplexer with one port and an owner of message type 7 that parses all it is given."""

from random import Random

from rfc5444 import Multiplexer, Timeline, parse_address

PEER = parse_address("10.0.0.2")


class Station:
    def __init__(self):
        self.timeline = Timeline(Random(1))
        self.sent = []
        self.delivered = []
        self.observed = []
        self.mux = Multiplexer(self.timeline, lambda port, data: self.sent.append((port, data)))
        self.port = self.mux.open_port("radio", parse_address("10.0.0.1"))
        self.mux.register(7, lambda raw, arrival, timestamp: self.delivered.append(raw.parse()))
        self.mux.packet_observers.append(self.observed.append)

    def receive(self, data, source=PEER):
        self.mux.receive(self.port, source, data)

    def bodies_by(self, now):
        """What has been sent by then, without the Packet Headers."""
        self.timeline.advance(now, 0)
        return [data[3:] for _, data in self.sent]

    @property
    def refused(self):
        return dict(self.mux.refusals.by_reason)

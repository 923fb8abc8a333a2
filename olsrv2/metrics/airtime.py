"""The Directional Airtime metric (RFC 7779): the cost of a bit, times the tries that it takes.

Three things differ from the RFC's procedure, none of which changes what is measured:

- Packets are counted up at each HELLO, not one by one. No message ICV covers a packet sequence
  number, so anyone can put a recorded TC in a packet with a wild one. A HELLO is accepted only
  once, so the numbers of two HELLOs' packets can be trusted to say how many came between.
- The metric is worked out when the counts change, so no timer ticks on an idle router.
- The scale is OONF's, which takes the least bit rate as 1,024 bit/s for the RFC's 1,000.
"""

from collections import deque
from collections.abc import Callable

from nhdp.hello import Hello
from olsrv2.protocol.metric import MAXIMUM_METRIC, LinkMeter, representable
from olsrv2.protocol.parameters import Parameters
from rfc5444.timeline import Timeline

DAT_MAXIMUM_LOSS = 8
_MINIMUM_BITRATE = 1024

# Appendix D. Over a minute's packets, chance alone moves the loss by about a tenth.
_HYSTERESIS = 0.2
_LEAST_EVIDENCE = 3  # lost packets
_LEAST_HELLOS_REMEMBERED = 16
_MOST_PACKETS_BETWEEN_HELLOS = 4096


class AirtimeMeter(LinkMeter):
    def __init__(
        self,
        timeline: Timeline,
        parameters: Parameters,
        bitrate: float,
        changed: Callable[[], None],
    ) -> None:
        self.parameters = parameters
        self._bitrate = bitrate
        self._loss = 1.0
        """The tries for each packet that the metric stands for. A new link counts as clean."""
        super().__init__(self._cost())
        self._timeline = timeline
        self._changed = changed
        self._history: deque[tuple[float, int, int]] = deque()
        """§8's two queues: when, packets received, packets sent."""
        self._received = self._total = 0
        self._hello_interval = 0.0
        self._lost_intervals = 0
        self._packet_timer = timeline.timer(self._packet_overdue)
        self._hello_in_packet = False
        self._last_number: int | None = None
        self._numbers_since: set[int] = set()

    def set_bitrate(self, bitrate: float) -> None:
        if bitrate != self._bitrate:
            self._bitrate = bitrate
            self._publish(self._cost())

    def hello_received(self, hello: Hello) -> None:
        """§9.4."""
        self._hello_interval = hello.interval or hello.validity
        self._hello_in_packet = True

    def packet_received(self, sequence_number: int | None) -> None:
        """§9.3."""
        if sequence_number is not None and len(self._numbers_since) < _MOST_PACKETS_BETWEEN_HELLOS:
            self._numbers_since.add(sequence_number)
        if self._hello_in_packet:
            self._hello_in_packet = False
            self._lost_intervals = 0
            timeout = self._hello_interval * self.parameters.dat_hello_timeout_factor
            self._packet_timer.set(self._timeline.now + timeout)
            self._record(*self._count_up_to(sequence_number))

    def stop(self) -> None:
        self._packet_timer.cancel()

    @property
    def worth_remembering(self) -> bool:
        """A very lossy link comes and goes, and must not pass for a clean one each time."""
        return self._loss > 1 and self._history[-1][0] > self._timeline.now - self._memory()

    def _memory(self) -> float:
        return max(
            self.parameters.dat_memory_length * self.parameters.dat_refresh_interval,
            _LEAST_HELLOS_REMEMBERED * self._hello_interval,
        )

    def _count_up_to(self, number: int | None) -> tuple[int, int]:
        """The packets received and sent since the last HELLO."""
        last, self._last_number = self._last_number, number
        numbers, self._numbers_since = self._numbers_since, set()
        if number is None or last is None:
            return 1, 1
        sent = (number - last) & 0xFFFF
        received = sum(0 < (each - last) & 0xFFFF <= sent for each in numbers | {number})
        if not received or sent - received >= self.parameters.dat_seqno_restart_detection:
            return 1, 1
        return received, sent

    def _packet_overdue(self) -> None:
        """§10.1. With sequence numbers, the next packet will tell how many were lost."""
        self._packet_timer.set(self._timeline.now + max(self._hello_interval, 0.1))
        if self._last_number is None:
            self._record(0, 1)
        else:
            self._lost_intervals += 1
            self._record(0, 0)

    def _record(self, received: int, total: int) -> None:
        """§10.2."""
        now = self._timeline.now
        memory = self._memory()
        history = self._history
        self._received += received
        self._total += total
        if history and now - history[-1][0] < self.parameters.dat_refresh_interval:
            at, earlier_received, earlier_total = history.pop()
            history.append((at, earlier_received + received, earlier_total + total))
        else:
            history.append((now, received, total))
        while len(history) > 1 and history[0][0] <= now - memory:
            _, old_received, old_total = history.popleft()
            self._received -= old_received
            self._total -= old_total
        heard = self._received * max(0, 1 - self._hello_interval * self._lost_intervals / memory)
        if heard < 0.5:  # the RFC's 1 would write off a new link for its first late HELLO
            self._loss = DAT_MAXIMUM_LOSS
            self._publish(MAXIMUM_METRIC)
            return
        loss = min(self._total / heard, DAT_MAXIMUM_LOSS)
        if self._is_significant(loss, self._total - heard):
            self._loss = loss
        self._publish(self._cost())

    def _is_significant(self, loss: float, lost: float) -> bool:
        if loss > self._loss:
            return lost >= _LEAST_EVIDENCE and loss > self._loss * (1 + _HYSTERESIS)
        # All clean links of one bit rate end up with the same metric, whatever their past.
        return not lost or loss < self._loss / (1 + _HYSTERESIS)

    def _cost(self) -> float:
        bitrate = max(self._bitrate, _MINIMUM_BITRATE)
        return 2**24 / DAT_MAXIMUM_LOSS * self._loss / (bitrate / _MINIMUM_BITRATE)

    def _publish(self, cost: float) -> None:
        metric = representable(cost)
        if metric != self.metric:
            self.metric = metric
            self._changed()

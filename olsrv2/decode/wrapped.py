"""Joining the lines of a packet that was wrapped without offsets, as by `xxd -p` or `od -An`.

Such text looks like one packet a line, so lines are joined only if their length fields agree.
"""

import re
from collections.abc import Iterator

from attrs import evolve

from olsrv2.decode.framing import LONGEST, ends, is_whole
from olsrv2.decode.records import Recorded, Warn

_NARROWEST = 8
_FULL_ROW_OF_A_TOOL = re.compile(r"[0-9a-f]{60}|[0-9A-F]{60}|( [0-9a-f]{2}){16}")


class WrappedLines:
    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._held: list[Recorded] = []
        self._is_from_tool = False

    def add(self, row: Recorded, written: str) -> Iterator[Recorded]:
        if self._held and not self._may_continue(row.data):
            yield from self.finish()
        if not self._held:
            # A tool's row may end with a message by chance. Any other whole line is a packet.
            self._is_from_tool = bool(_FULL_ROW_OF_A_TOOL.fullmatch(written.rstrip()))
            if not self._is_from_tool and (len(row.data) < _NARROWEST or is_whole(row.data)):
                yield row
                return
        self._held.append(row)
        if len(row.data) < len(self._held[0].data):
            yield from self.finish()

    def _may_continue(self, data: bytes) -> bool:
        first = self._held[0].data
        if len(data) > len(first) or len(self._held) * len(first) > LONGEST:
            return False
        if len(data) < _NARROWEST or not is_whole(data):
            return True
        return self._is_from_tool and not (len(self._held) == 1 and is_whole(first))

    def finish(self) -> Iterator[Recorded]:
        rows, self._held = self._held, []
        while len(rows) > 1:
            data, width = b"".join(row.data for row in rows), len(rows[0].data)
            fitting = [end for end in ends(data) if end % width == 0 or end == len(data)]
            end = max((end for end in fitting if end <= len(data)), default=0)
            if not end:
                if self._is_from_tool:
                    self._warn(
                        f"lines {rows[0].line} to {rows[-1].line} look wrapped, but make no whole "
                        "packet, so each is read alone: if they are one, put it on one line"
                    )
                break
            yield evolve(rows[0], data=data[:end])
            del rows[: -(-end // width)]
        yield from rows

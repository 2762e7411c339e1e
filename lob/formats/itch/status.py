"""When one symbol trades: its halts, pauses and auctions. Times are ns after midnight."""

from dataclasses import dataclass, field

from lob.hours import END_OF_DAY, Halts, merge_spans

# LOBSTER's codes for a halt marker.
_HALTED, _QUOTING, _TRADING = -1, 0, 1
_TRADING_ACTION, _TRADES, _QUOTES = b"HTQ"


@dataclass
class Status:
    """A symbol trades while neither a trading action nor an operational halt of its market stops it."""

    opening_cross: int = 0
    closing_cross: int = END_OF_DAY
    first_release: int | None = None
    _action: int = _TRADING
    _market_halted: bool = False
    _changes: list[tuple[int, int]] = field(default_factory=lambda: [(0, _TRADING)])

    def announce(self, time: int, message_type: int, state: int) -> int | None:
        """Take an H or h message. Returns LOBSTER's code if the symbol's status has changed.

        A state that we do not know counts as halted.
        """
        if message_type == _TRADING_ACTION:
            self._action = _TRADING if state == _TRADES else _QUOTING if state == _QUOTES else _HALTED
            if state == _TRADES and self.first_release is None:
                self.first_release = time
        else:
            self._market_halted = state != _TRADES
        code = _HALTED if self._market_halted else self._action
        if code == self._changes[-1][1]:
            return None
        self._changes.append((time, code))
        return code

    def halts(self, needs_release: bool) -> Halts:
        """With `needs_release`, the symbol is halted until a trading action first says otherwise."""
        ends = [time for time, _ in self._changes[1:]] + [END_OF_DAY]
        spans = [
            (time, end) for (time, code), end in zip(self._changes, ends, strict=True) if code != _TRADING
        ]
        if needs_release:
            spans.insert(0, (0, END_OF_DAY if self.first_release is None else self.first_release))
        return merge_spans(spans)

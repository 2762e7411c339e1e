"""Check that two files tell one story, which no single row can show."""

from dataclasses import dataclass

from lob.day import Events


@dataclass
class Agreement:
    message: str
    orderbook: str

    def watch(self, events: Events) -> None:
        pass

    def conclude(self, cut_possible: bool) -> None:
        pass

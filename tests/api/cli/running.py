"""Run the command in this process, as the shell would see it."""

import json
import sys
from dataclasses import dataclass

import pytest

from api.cli import main


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def command_line(capsys):
    def run(*words):
        with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
            patch.setattr(sys, "argv", ["bookwalk", *map(str, words)])
            main()
        return Ran(ended.value.code or 0, *capsys.readouterr())

    return run

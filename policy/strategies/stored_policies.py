"""The policies kept in a workspace, by id."""

import re
from pathlib import Path

from lob.base.errors import InputError
from policy.spec import POLICY_ID
from policy.strategies.learned_policy import Policy


class UnknownPolicy(InputError):
    def __init__(self, policy_id: str) -> None:
        super().__init__(f"No stored policy has the id {policy_id!r:.80}. Training prints a policy's id.")


def keep_policy(home: Path, policy: Policy) -> Path:
    path = home / "policies" / f"{policy.id}.json"
    policy.save(path)
    return path


def policy_ids(home: Path) -> list[str]:
    return sorted(path.stem for path in (home / "policies").glob("*.json") if _is_id(path.stem))


def policy_path(home: Path, policy_id: str) -> Path:
    path = home / "policies" / f"{policy_id}.json"
    if not (_is_id(policy_id) and path.is_file()):
        raise UnknownPolicy(policy_id)
    return path


def _is_id(text: str) -> bool:
    return re.fullmatch(POLICY_ID, text) is not None

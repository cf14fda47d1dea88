"""Which wins, the exchange file or a later change: the latest.

An entry counts as a change when it first appears in the file, when it is edited there, and when it is taken out.
"""

from cluster.failure import Misuse
from cluster.subscribers.database import Database, Row
from trunkline.config import Config
from trunkline.config.profiles import to_message

MOST_SUBSCRIBERS = 1_000_000
FILE = "file"


class TooMany(Misuse):
    def __init__(self, count: int) -> None:
        super().__init__(f"that would make {count:,} subscribers, and the limit is {MOST_SUBSCRIBERS:,}")


def within_limit(count: int) -> int:
    if count > MOST_SUBSCRIBERS:
        raise TooMany(count)
    return count


def file_profiles(config: Config) -> dict[str, bytes]:
    messages = (to_message(subscriber, config.exchange.country_code) for subscriber in config.subscribers)
    return {message.number: message.SerializeToString() for message in messages}


def edits(database: Database, in_file: dict[str, bytes]) -> dict[str, Row | None]:
    """What has changed in the file since it was last applied. None stands for an entry that was taken out."""
    applied = database.file_entries()
    found: dict[str, Row | None] = dict.fromkeys(applied.keys() - in_file.keys())
    return found | {number: Row(number, new, FILE) for number, new in in_file.items() if applied.get(number) != new}


def count_after(database: Database, edited: dict[str, Row | None]) -> int:
    return database.state()[1] + sum(map(bool, edited.values())) - sum(1 for _ in database.find(edited))


def apply(database: Database, in_file: dict[str, bytes]) -> None:
    """Inside a transaction that writes."""
    edited = edits(database, in_file)
    count = within_limit(count_after(database, edited))
    database.write([row for row in edited.values() if row], [number for number in edited if not edited[number]], count)
    database.note_file_entries({number: in_file.get(number) for number in edited})

import stat
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from cluster import tokens
from cluster.failure import Failure
from cluster.tokens import Role
from trunkline.config import load


@pytest.fixture
def config(tmp_path):
    file = tmp_path / "exchange.yaml"
    file.write_text("exchange: {name: paris, point_code: 1000, state_dir: state}")
    return load(file)


def test_those_who_start_together_get_the_same_two_private_tokens(config):
    line = threading.Barrier(8)

    def start(_):
        line.wait()
        return tokens.ensure(config)

    with ThreadPoolExecutor(8) as pool:
        first, *others = pool.map(start, range(8))
    assert others == [first] * 7
    modes = {file.name: stat.S_IMODE(file.stat().st_mode) for file in config.exchange.state_dir.iterdir()}
    assert modes == {"token": 0o600, "token-read-only": 0o600}


def test_each_token_has_its_role_and_nothing_else_has_one(config):
    made = tokens.ensure(config)
    assert {tokens.role_of(config, token): token for token in made.values()} == made
    whole = made[Role.OPERATOR]
    assert {tokens.role_of(config, wrong) for wrong in ("", whole[:-1], whole + "x", "é", "\udcff")} == {None}


def test_a_replaced_token_stops_working_at_once_and_an_empty_file_lets_nobody_in(config):
    old = tokens.ensure(config)[Role.OPERATOR]
    tokens.path(config, Role.OPERATOR).write_text("new\n")
    assert (tokens.role_of(config, old), tokens.role_of(config, "new")) == (None, Role.OPERATOR)
    tokens.path(config, Role.OPERATOR).write_text("\n")
    assert tokens.role_of(config, "") is None
    with pytest.raises(Failure, match="is not one line of ASCII"):
        tokens.ensure(config)


def test_a_copy_of_the_operators_token_is_not_taken_for_a_read_only_one(config):
    same = tokens.ensure(config)[Role.OPERATOR]
    tokens.path(config, Role.READ_ONLY).write_text(same)
    assert tokens.role_of(config, same) is Role.READ_ONLY
    with pytest.raises(Failure, match="is the operator's"):
        tokens.ensure(config)

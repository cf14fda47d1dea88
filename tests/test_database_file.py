"""How an exchange file, or `serve mcid`, names a PostgreSQL database."""

import pytest
from typer.testing import CliRunner

from actors.edition import Edition, PackedRoutes, unpack
from cluster import in_force
from cluster.commands import app
from trunkline import sql
from trunkline.config import ConfigError, changes, load

SECRET = "hunter2"


@pytest.fixture
def written(tmp_path, monkeypatch):
    monkeypatch.setenv("PASSWORD", f"{SECRET}@/ %é")
    monkeypatch.setenv("URL", f"postgres://paris:{SECRET}@db/calls")

    def write(*lines):
        (file := tmp_path / "exchange.yaml").write_text("\n  ".join(["exchange:", "name: a", "point_code: 1", *lines]))
        return load(file)

    return write


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://paris@db:5432/calls?sslmode=require", "db:5432/calls"),
        ("POSTGRES://paris@[::1]:1,db:2/calls", "[::1]:1,db:2/calls"),
        ("postgresql:///calls?host=/run/postgresql", "/calls"),
    ],
)
def test_the_password_reaches_the_driver_whole_and_is_shown_nowhere(written, url, shown):
    from psycopg.conninfo import conninfo_to_dict

    config = written(f'database: "{url}"', "database_password: {env: PASSWORD}")
    assert conninfo_to_dict(config.exchange.database)["password"] == f"{SECRET}@/ %é"
    home = sql.home(config.exchange)
    assert str(home) == f"the database at {shown}" and SECRET not in repr((home, config))
    assert (
        unpack(in_force.stored_form(Edition.of(config, PackedRoutes.of(())), "")["settings"]).exchange.database is None
    )


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["database: mysql://db/calls"], "is not a URL like postgresql://"),
        *(([f"database: postgresql://a:{slip}@db/b"], "%-escapes") for slip in (f"1/{SECRET}", f"x@{SECRET}")),
        *(([f"database: postgresql://a:{slip}@db/b"], "%-escapes") for slip in (f"%{SECRET}", f"1?{SECRET}")),
        ([f"database: host=db password={SECRET}"], "is not a URL"),
        (["database_password: {env: PASSWORD}"], "`database_password` goes with `database`"),
        (["database: postgresql://db/b", f"database_password: {SECRET}"], "takes {file: PATH} or {env: NAME}"),
        (["database: {env: URL}", "database_password: {env: PASSWORD}"], "has a password too"),
        (["database: postgresql://db/b", "database_password: {file: absent}"], "absent"),
    ],
)
def test_a_mistake_is_named_without_the_password(written, lines, cause):
    with pytest.raises(ConfigError) as refused:
        written(*lines)
    assert cause in str(refused.value) and SECRET not in str(refused.value)


def test_no_reload_moves_the_database(written):
    assert changes.fixed_keys(written("database: embedded"), written("database: {env: URL}")) == ["database"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--database postgresql://db/b", "needs --exchange"),
        ("--database postgresql://db/b --records x", "either --records or --database"),
        ("--exchange a", "go with --database"),
        (f"--database postgresql://a:x@{SECRET}@db/b --exchange a", "--database: is not a URL"),
        ("--database postgresql://db/b --exchange a --database-password-env NOT_SET", "NOT_SET is not set"),
    ],
)
def test_the_mcid_servers_options_are_checked(words, cause, monkeypatch):
    monkeypatch.setattr("trunkline.logs.start", lambda **_: None)
    failure = str(CliRunner().invoke(app, ["serve", "mcid", *words.split()]).exception)
    assert cause in failure and SECRET not in failure

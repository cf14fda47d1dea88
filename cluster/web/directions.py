"""How to open the console. It names the tokens' files and never the tokens, which a terminal's log would keep."""

from cluster import tokens
from cluster.failure import Misuse
from cluster.tokens import Role
from trunkline.config import Config
from trunkline.config.values import Address

#: A browser cannot go to "every address".
_INSTEAD = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def url(config: Config) -> str:
    if (address := config.exchange.web) is None:
        raise Misuse("the exchange file has no `exchange.web`, such as 127.0.0.1:7480")
    scheme = "https" if config.exchange.web_tls else "http"
    return f"{Address(scheme, _INSTEAD.get(address.host, address.host), address.port)}/"


def directions(config: Config) -> str:
    given = {Role.OPERATOR: config.exchange.token, Role.READ_ONLY: config.exchange.read_only_token}
    files = {role: tokens.path(config, role) for role in Role}
    files |= {role: named.file for role, named in given.items() if named and named.file and not files[role].exists()}
    lines = [
        f"The console of exchange {config.exchange.name} is at {url(config)}",
        "Sign in with the token in one of these files:",
        f"  to look and give orders  {files[Role.OPERATOR]}",
        f"  only to look             {files[Role.READ_ONLY]}",
    ]
    if not all(file.exists() for file in files.values()):
        lines.append("`trunkline run` makes them when it first starts.")
    return "\n".join(lines)

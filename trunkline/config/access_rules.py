"""What no single value shows of TLS, tokens and allowed addresses."""

import ipaddress
from collections.abc import Callable, Iterator
from urllib.parse import urlsplit

from trunkline import certificates
from trunkline.config import tls
from trunkline.config.findings import Where, quote
from trunkline.config.model import SERVICES, Config, Link
from trunkline.config.networks import is_loopback
from trunkline.config.secrets import Unreadable
from trunkline.config.sentinel import sentinel_parts
from trunkline.config.sip import SipGroup, SipLink

Remarks = Iterator[tuple[Where, str]]
SHORTEST_TOKEN = 16
_GOES_WITH = {"api_tls": "api", "web_tls": "web", "redis_password": "redis", "database_password": "database"}


def _tls_sections(config: Config) -> list[tuple[Where, tls.ServerTls | tls.ClientTls]]:
    sections: dict[Where, tls.ServerTls | tls.ClientTls | None] = {
        ("exchange", "api_tls"): config.exchange.api_tls,
        ("exchange", "web_tls"): config.exchange.web_tls,
        ("services", "tls"): config.services.tls,
    }
    return [(where, section) for where, section in sections.items() if section]


def mistakes(config: Config) -> Remarks:
    exchange = config.exchange
    for here, section in _tls_sections(config):
        if found := tls.mistake(section):
            yield (*here, found[0]), found[1]
    for key, needed in _GOES_WITH.items():
        if getattr(exchange, key) and not getattr(exchange, needed):
            yield ("exchange", key), f"`{key}` goes with `{needed}`"
    if config.services.token and config.services.token_file:
        yield ("services", "token"), "give either `token` or `token_file`"
    for at, link in enumerate(config.links):
        if isinstance(link, Link) and link.allow and link.connect:
            yield ("links", at, "allow"), "`allow` goes with `listen`; a link that connects has only its one far end"


def warnings(config: Config) -> Remarks:
    exchange, services = config.exchange, config.services
    for key, address, secured in (("api", exchange.api, exchange.api_tls), ("web", exchange.web, exchange.web_tls)):
        if address and not secured and not all(map(is_loopback, address.hosts)):
            yield ("exchange", key), f"tokens would cross the network to {address} in clear; set `{key}_tls`"
    for name in SERVICES if (services.token or services.token_file) and not services.tls else ():
        if far := next((each for each in services.replicas(name) if not is_loopback(each.host)), None):
            yield ("services", name), f"the services' token would cross the network to {far} in clear; set `tls`"
    if isinstance(exchange.redis, str) and _password_in_clear(exchange.redis):
        yield ("exchange", "redis"), "the store's password would cross the network in clear; `rediss` is TLS"
    yield from _peers_shut_out(config)


def _password_in_clear(url: str) -> bool:
    if url.startswith("redis+sentinel:"):
        parts = sentinel_parts(url)
        hosts, secret = [host for host, _ in parts.sentinels], parts.password or urlsplit(parts.as_if_direct).password
    elif url.startswith("redis:"):
        hosts, secret = [urlsplit(url).hostname or ""], urlsplit(url).password
    else:
        return False
    return bool(secret or "password=" in url) and not all(map(is_loopback, hosts))


def _peers_shut_out(config: Config) -> Remarks:
    allowed = {link.name: [ipaddress.ip_network(each) for each in link.allow] for link in config.sip_links}
    for at, group in enumerate(config.trunk_groups):
        if isinstance(group, SipGroup) and group.peer and (peer := group.peer.network):
            link = group.link or config.sip_links[0].name
            if allowed[link] and not any(peer.network_address in each for each in allowed[link]):
                yield ("trunk_groups", at, "peer"), f"link {quote(link)} does not allow {group.peer.host}"


def unusable_certificates(config: Config, now: float | None, warn: Callable[[Where, str], object]) -> Remarks:
    """Once their paths are whole."""
    links = [(("links", at), link) for at, link in enumerate(config.links) if isinstance(link, SipLink)]
    for here, files in (*_tls_sections(config), *(each for each in links if each[1].transport == "tls")):
        try:
            for key, text in certificates.check(files, now):
                warn((*here, key), f"{key}: {text}")
        except certificates.Unusable as error:
            yield (*here, error.key), str(error)


def unusable_tokens(config: Config) -> Remarks:
    exchange, found = config.exchange, []
    for section, key, named in (
        ("exchange", "token", exchange.token),
        ("exchange", "read_only_token", exchange.read_only_token),
        ("services", "token", config.services.token),
    ):
        try:
            token = named and named.token()
        except Unreadable as error:
            yield (section, key), f"{key}: {error}"
            continue
        if token and section == "exchange":
            if len(token) < SHORTEST_TOKEN:
                yield (section, key), f"{key}: {named} has fewer than {SHORTEST_TOKEN} characters"
            elif token in found:
                yield (section, key), f"{key}: {named} has the same token as `token`"
            found.append(token)

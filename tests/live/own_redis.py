"""Debian's Redis and Sentinel as an operator would run them, and an exchange that uses them."""

import subprocess
from contextlib import suppress

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from cluster.launch import free_port, wait_for
from cluster.tether import tethered
from tests.live.bench import live_file
from tests.live.test_failover import Net

PASSWORD, PASSWORD_IN_A_URL = "p@ss/w:rd", "p%40ss%2Fw%3Ard"


class Server:
    def __init__(self, folder, *settings, host="127.0.0.1", program="redis-server", password=PASSWORD, tls=None):
        """`tls` is a file with a certificate and its key."""
        self.port, self._program = free_port(), program
        self.address, self._folder = f"{host}:{self.port}", folder / f"{program}-{self.port}"
        self._folder.mkdir()
        self._settings = [f"bind {host}", f"requirepass {password}", "logfile log", *settings]
        if program == "redis-server":
            self._settings += [f"masterauth {password}", 'save ""', "repl-diskless-sync-delay 0"]
        if tls:
            self._settings += [f"tls-{kind}-file {tls}" for kind in ("cert", "key", "ca-cert")]
            self._settings += ["port 0", f"tls-port {self.port}", "tls-auth-clients no", "tls-replication yes"]
        else:
            self._settings += [f"port {self.port}"]
        secure = {"ssl": True, "ssl_ca_certs": str(tls)} if tls else {}
        again = Retry(NoBackoff(), 2)  # Sentinel drops the clients of a server that it promotes
        self.client = redis.Redis(host, self.port, password=password, protocol=2, retry=again, **secure)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, *settings):
        (self._folder / "conf").write_text("\n".join([*self._settings, *settings, ""]))
        self.process = subprocess.Popen(tethered("/usr/bin/env", self._program, "./conf"), cwd=self._folder)
        wait_for(self._answers, f"{self._program} to start")

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.client.ping()

    def kill(self):
        self.process.kill()
        self.process.wait()


def patient_file(**settings):
    """No timer of the exchange's own clears a call while a slow machine recovers."""
    content = live_file()
    content["exchange"] |= {"guard": "60s", "overload": "60s", **settings}
    return content


class OwnRedisNet(Net):
    def whole(self, without=()):
        """Every link and trunk group has an owner that has checked the present server against its memory."""

        def condition(status):
            keys = self.owner_keys(links=self.exchange.config.exchange.own_links)
            with suppress(redis.RedisError), self.client as client:
                server, lineage = client.hmget(self.store.lineage, "server", "token")
                return (
                    server == str(client.info("server")["run_id"]).encode()
                    and all(client.hget(key, "lineage") == lineage for key in keys)
                    and all(each["pid"] not in (None, *without) for each in status["links"] + status["trunk_groups"])
                    and any(node["spare"] for node in status["nodes"])
                )

        return self.until("the exchange to be whole", condition)

    def epochs(self):
        self.whole()
        return [self.client.hget(key, "epoch") for key in self.owner_keys()]

    def heard_back(self):
        """Each owner has begun another turn, so it has the store's reply to all that it has sent so far.

        A store that dies with a commit and with the reply to it has that commit's messages sent again.
        """
        keys = self.owner_keys()
        with self.client as client:
            turns = {key: int(client.hget(key, "turn")) for key in keys}
            wait_for(lambda: all(int(client.hget(key, "turn")) > turns[key] for key in keys), "a turn of each owner")

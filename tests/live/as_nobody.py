"""What another user of the machine can open: files, sockets, and the ports of one exchange's Ray. It only reads."""

import encodings.idna  # noqa: F401 (all is imported while Python's own files can still be read)
import http.client
import json
import os
import socket
import stat
import sys

import grpc
import grpc._channel

#: One method that changes nothing for each kind of server. A server answers UNIMPLEMENTED for the others' methods.
METHODS = (
    "NodeInfoGcsService/GetAllNodeInfo",
    "InternalKVGcsService/InternalKVKeys",
    "NodeManagerService/GetSystemConfig",
    "ObjectManagerService/Pull",
    "CoreWorkerService/GetCoreWorkerStats",
    "LogService/ListLogs",
    "ReporterService/HealthCheck",
)


def try_path(path):
    try:
        if stat.S_ISSOCK(os.stat(path).st_mode):
            with socket.socket(socket.AF_UNIX) as trial:
                trial.connect(path)
        else:
            os.close(os.open(path, os.O_RDONLY))
    except (PermissionError, FileNotFoundError):  # or it has gone since it was listed
        return "denied"
    return "open"


def try_port(port):
    with grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
        codes = {each: channel.unary_unary(f"/ray.rpc.{each}").future(b"", timeout=10).code().name for each in METHODS}
    if set(codes.values()) != {"UNAVAILABLE"}:
        return {method: code for method, code in codes.items() if code != "UNIMPLEMENTED"}
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=10)
    connection.request("GET", "/")
    return {"GET /": str(connection.getresponse().status)}


if __name__ == "__main__":
    work = json.load(sys.stdin)
    os.chdir(work["folder"])
    os.setgroups([])
    os.setgid(int(sys.argv[2]))
    os.setuid(int(sys.argv[1]))
    paths = {path: try_path(path) for path in work.get("paths", ())}
    print(json.dumps({"paths": paths, "ports": {port: try_port(port) for port in work.get("ports", ())}}))

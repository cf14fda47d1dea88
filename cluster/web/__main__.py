"""The web server as a child of `trunkline run`, which gives it the pickled exchange file on standard input."""

import pickle
import sys

from cluster.failure import Failure
from cluster.web.server import run
from trunkline import logs

logs.start_in_child()
try:
    run(pickle.load(sys.stdin.buffer))
except Failure as failure:
    sys.exit(str(failure))

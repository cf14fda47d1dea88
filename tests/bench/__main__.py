"""`python -m tests.bench [NAME...]`. With no name it runs all but the soak."""

import platform
import sys
from functools import partial

import psutil

from tests.bench import kinds, plain, size, soak, tones

BENCHMARKS = {
    "plain": plain.measure,
    "kinds": kinds.measure,
    "watching": plain.watching,
    "tenfold": size.tenfold,
    "held": size.held,
    "tones": tones.measure,
    "soak": soak.measure,
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"there is no benchmark {', '.join(sorted(unknown))}; there are {', '.join(BENCHMARKS)}")
print(f"{psutil.cpu_count()} cores, Python {platform.python_version()}, load average {psutil.getloadavg()[0]:.1f}")
for name in sys.argv[1:] or list(BENCHMARKS)[:-1]:
    print(f"\n{name}", flush=True)
    BENCHMARKS[name](partial(print, " ", flush=True))

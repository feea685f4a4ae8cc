import subprocess
import sys

from meetpass.solvers.loading import load

SLOW_MACHINE = """
import threading, time
from meetpass.solvers.exact import Ddd
from meetpass.solvers.loading import load

clock, run = time.perf_counter, Ddd.run
began = clock()
time.perf_counter = lambda: began + 50 * (clock() - began)
Ddd.run = lambda *arguments: time.sleep(0.1) or run(*arguments)
load()
print(threading.active_count())
"""


def test_loading_ends_on_a_machine_that_is_too_slow_for_any_time_slice():
    load()
    assert subprocess.check_output([sys.executable, "-c", SLOW_MACHINE], text=True, timeout=60) == "1\n"

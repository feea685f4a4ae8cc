"""Write the large examples. Usage: python -m benchmarks.generators examples"""

import sys
from functools import partial
from pathlib import Path

from benchmarks.generators.binckhorst import binckhorst
from benchmarks.generators.corridor import corridor
from benchmarks.generators.marzaglia import marzaglia
from benchmarks.generators.network import network
from benchmarks.generators.suburbs import suburbs
from benchmarks.generators.text import as_text

EXAMPLES = {
    "timetable-large.json": partial(corridor, 2),
    "paths-large.json": partial(network, 1),
    "fleet-large.json": partial(suburbs, 1),
    "shunting-large.json": partial(binckhorst, 1),
    "capacity-large.json": partial(marzaglia, 1),
}

if __name__ == "__main__":
    for name, generate in EXAMPLES.items():
        (Path(sys.argv[1]) / name).write_text(as_text(generate()))

"""python -m validation.differences [NAME ...]: measure differences, and rewrite their tables."""

import sys

from pydemography.core._differences import DIFFERENCES
from validation.differences.sizes import measure, record

sizes = {}
for name in sys.argv[1:] or DIFFERENCES:
    sizes[name] = measure(name)
    print(f"{name}: {sizes[name]:.2%}", flush=True)
record(sizes)

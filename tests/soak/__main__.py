import argparse
import functools
import os
import secrets
import sys

from tests import soak as package
from tests.soak.run import soak

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

parser = argparse.ArgumentParser("python -m tests.soak", description=package.__doc__)
parser.add_argument("--minutes", type=float, default=15, help="after which no new round of faults begins")
parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6), help="for the faults and requests")
arguments = parser.parse_args()
if not 0 < arguments.minutes < float("inf"):
    parser.error("--minutes must be a number above 0")

say = functools.partial(print, flush=True)
say(f"Soaking for {arguments.minutes:g} minutes, with seed {arguments.seed}.")
outcome = soak(60 * arguments.minutes, arguments.seed, say=say)
for name, value in sorted(outcome.figures.items()):
    say(f"{name.replace('_', ' '):<20}{value:>16,}")
for line in outcome.violations:
    say(f"FAILED: {line}")
if outcome.violations:
    sys.exit(1)
say("Nothing was lost, no wrong byte was served, the cluster is healthy, and its disks hold only live data.")

"""Run one of Swift's commands away from /etc and syslog: python launch.py COMMAND [ARGUMENT...]

This runs in Swift's environment. It finds swift.conf in the working directory, and logs to stderr.
"""

import logging
import sys
from importlib.metadata import entry_points
from pathlib import Path

from swift.common import utils

utils.set_swift_dir(str(Path.cwd()))
utils.logs.ThreadSafeSysLogHandler = lambda **_: logging.StreamHandler(sys.__stderr__)
del sys.argv[0]
sys.exit(entry_points(group="console_scripts")[sys.argv[0]].load()())

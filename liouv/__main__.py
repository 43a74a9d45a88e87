"""`python -m liouv`."""

import sys

from liouv.app.cli import main

sys.exit(main())

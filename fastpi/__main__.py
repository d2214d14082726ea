"""`python -m fastpi`."""

import sys

from fastpi._cli import main

if __name__ == "__main__":
    sys.exit(main())

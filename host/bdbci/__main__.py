import sys

from bdbci.cli import main

sys.exit(main())

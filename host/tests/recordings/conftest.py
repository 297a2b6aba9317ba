"""Makes the writers beside these tests importable, since test folders are not packages."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent))

"""Where numdssi is installed."""

import os
from pathlib import Path

PACKAGE = Path(os.path.abspath(__file__)).parents[1]
IMPORT_FOLDER = str(PACKAGE.parent)
"""What another Python needs on its path to import this numdssi."""

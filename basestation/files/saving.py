"""Small JSON files of a state folder."""

import json
import os
from pathlib import Path
from typing import Any


def save_json(path: Path, document: Any) -> None:
    """Whole or not at all, even if the power fails."""
    draft = path.with_suffix(".draft")
    with draft.open("w") as file:
        json.dump(document, file)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)

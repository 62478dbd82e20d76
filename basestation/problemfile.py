"""Problem files."""

import os
from pathlib import Path

from basestation.files.documents import read_json
from basestation.selection.problem import Problem, problem_from_spec


def load_problem(path: str | os.PathLike[str]) -> Problem:
    return problem_from_spec(read_json(Path(path), []), str(path))

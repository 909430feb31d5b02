"""Type-checks user_script.py against the package as a user has it: installed, and outside this project.

python tests/typing/check.py
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(HERE / "user_script.py", folder)
        # On PYTHONPATH, mypy takes the package as installed, and reads it only if it has py.typed.
        environment = os.environ | {"PYTHONPATH": str(HERE.parents[1])}
        command = [sys.executable, "-m", "mypy", "--strict", "user_script.py"]
        sys.exit(subprocess.run(command, cwd=folder, env=environment, check=False).returncode)

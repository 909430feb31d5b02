"""Runs the examples of the pages that show printed output, and stores it: python -m docs.write_printed [PAGE...]"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

from tests.manual_examples import PRINTED, ROOT, failures, lay_out, with_fresh_output

if __name__ == "__main__":
    for page in [Path(name).absolute() for name in sys.argv[1:]] or sorted((ROOT / "docs").glob("*.md")):
        text, printed = page.read_text(encoding="utf-8"), {}
        if PRINTED.search(text):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                lay_out(Path(folder))
                with contextlib.redirect_stdout(io.StringIO()):
                    failed = failures(page, printed=printed)
            if failed:
                sys.exit("\n\n".join(failed))
            page.write_text(with_fresh_output(text, printed), encoding="utf-8")

import re
import subprocess
import sys

from shared_data import ROOT


def test_only_the_store_names_a_query():
    files = [*ROOT.glob("service/**/*.py"), *ROOT.glob("workers/**/*.py")]
    naming = [path for path in files if re.search(r"tx\.(rows?|batches|run)\(", path.read_text())]
    assert naming
    assert [path for path in naming if "store" not in path.relative_to(ROOT).parts] == []


def test_the_client_does_not_load_the_compiler():
    code = "import sys, facilitator.client; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"

"""Start JupyterLab on the notebooks, for make lab. Any arguments are passed on to Jupyter."""

import os
import runpy
import shlex
import sys

# The server starts at the root, so that links from the notebooks to docs/ and figures/ open.
_OPTIONS = ["--ServerApp.root_dir=.", "--LabApp.default_url=/lab/tree/notebooks"]


def main() -> None:
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    sys.argv[1:1] = _OPTIONS
    try:
        runpy.run_module("jupyterlab", run_name="__main__", alter_sys=True)
    except SystemExit as stop:
        # Jupyter is asked first, since the user's own settings may allow root.
        if stop.code and os.geteuid() == 0 and "--allow-root" not in sys.argv:
            sys.exit(
                "As root, Jupyter needs a flag that make cannot pass. To give it, run:\n"
                f"    {shlex.quote(sys.executable)} tools/environment.py lab tools/lab.py --allow-root"
            )
        raise


if __name__ == "__main__":
    main()

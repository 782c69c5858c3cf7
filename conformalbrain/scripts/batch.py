"""The command line under Slicer: Slicer --no-main-window --python-script batch.py COMMAND ...

It has a folder to itself because Slicer puts a script's folder on the import path.
"""

import sys
import traceback
from pathlib import Path

if __name__ == "__main__":
    # Slicer keeps running after a script, even a failed one, unless the script exits.
    status = 1
    try:
        sys.path.insert(0, str(Path(sys.argv[0]).resolve().parents[2]))
        from conformalbrain.cli.main import main

        status = main([word for word in sys.argv[1:] if word != "--"])
    except Exception:
        traceback.print_exc()
    sys.stdout.flush()
    sys.exit(status)

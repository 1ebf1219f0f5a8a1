"""The program `dagnet`, which lies inside the package, beside its library."""

import os
import sys
from pathlib import Path


def main() -> None:
    os.execv(Path(__file__).with_name("dagnet"), ["dagnet", *sys.argv[1:]])


if __name__ == "__main__":
    main()

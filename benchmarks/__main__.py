"""Run with `make bench`, or `python -m benchmarks NAME…`."""

import sys
from importlib import import_module

import pandas as pd

NAMES = (
    "accuracy",
    "published",
    "gaps",
    "forecasts",
    "places",
    "ablation",
    "links",
    "ties",
    "word_of_mouth",
    "intervals",
    "waits",
    "everyday",
    "peers",
    "reading",
    "tracks",
    "large",
    "cluster",
    "pages",
    "questions",
    "viewers",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"Unknown benchmark {unknown.pop()!r}. Choose from: {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        measured = import_module(f"benchmarks.{name}").measure()
        for rows in [measured] if isinstance(measured, list) else measured:
            table = pd.DataFrame(rows).to_string(index=False, na_rep="", float_format="{:.6g}".format)
            print(f"\n{name}\n{table}", flush=True)

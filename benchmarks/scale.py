"""Real-size feeders under Hurricane Ian, beside the release: python -m benchmarks.scale"""

import json
import sys

import numpy as np

from benchmarks.real_cases import CAPE_CORAL, DATA, GREENSBORO, IEEE9500
from benchmarks.released import ROOT, python
from benchmarks.report import show

STORMS, COPIES = 20, 10
HURDAT2 = DATA / "storms" / "hurdat2" / "hurdat2-atlantic-1851-2024.txt"


def measure(released: bool, **job: object) -> np.ndarray:
    """Rows of seconds, gap, share served and AC alarm, where a tenth or more is served."""
    usual = {
        "at": CAPE_CORAL,
        "track": [HURDAT2, "AL092022"],
        "periods": 24,
        "storms": STORMS,
        "copies": 1,
        "balanced": False,
    }
    printed = python(
        released,
        ROOT / "benchmarks" / "storm_decisions.py",
        stdin=json.dumps(usual | job, default=str),
    )
    return np.array([json.loads(line) for line in printed.splitlines()])


def main() -> None:
    if not HURDAT2.exists():
        sys.exit(f"{HURDAT2} not found; set STORMSWITCH_DATA to the folder of public data")
    for name, master in (("IEEE 9500", IEEE9500), ("Greensboro", GREENSBORO)):
        before = measure(True, feeder=master)[:, 0]
        print(
            f"{name}: released p95 {np.quantile(before, 0.95):.3f} s, slowest {before.max():.1f} s"
        )
        for check, balanced in (("phase by phase", False), ("balanced, as released", True)):
            seconds, gaps, _, alarms = measure(False, feeder=master, balanced=balanced).T
            p95_s = np.quantile(seconds, 0.95)
            print(f" AC check {check}: {len(seconds)} decisions, {alarms.sum():.0f} fail it")
            show(
                f"p95 {1e3 * p95_s:,.0f} ms: faster by",
                np.quantile(before, 0.95) / p95_s,
                "x",
                least=3,
            )
            show("slowest", seconds.max(), "s", most=2)
            show("largest gap", 100 * gaps.max(), "%")
    one, ten = (
        measure(False, feeder=IEEE9500, balanced=True, storms=5, copies=n) for n in (1, COPIES)
    )
    print(f"{COPIES} copies of IEEE 9500 as one case, with the balanced AC check")
    show(
        f"mean {ten[:, 0].mean():.2f} s, over that of one copy",
        ten[:, 0].mean() / one[:, 0].mean(),
        "x",
        most=12,
    )
    show("slowest", ten[:, 0].max(), "s")
    show("largest gap", 100 * ten[:, 1].max(), "%", most=0.5)


if __name__ == "__main__":
    main()

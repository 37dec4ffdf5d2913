"""Real-size feeders under Hurricane Ian, beside the release: python -m benchmarks.scale"""

import json
import sys

import numpy as np

from benchmarks.real_cases import CAPE_CORAL, DATA, GREENSBORO, IEEE9500
from benchmarks.released import ROOT, python
from benchmarks.report import show

STORMS, COPIES, PASSES = 20, 10, 3
HURDAT2 = DATA / "storms" / "hurdat2" / "hurdat2-atlantic-1851-2024.txt"


def one_pass(released: bool, **job: object) -> np.ndarray:
    """Rows of seconds, gap, share served, AC alarm and period, where a tenth or more is served."""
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
    rows = np.array([json.loads(line) for line in printed.splitlines()])
    return rows[rows[:, 2] >= 0.1]


def measure(**jobs: dict) -> dict[str, np.ndarray]:
    """A host's speed drifts, so the jobs take turns, and each decision has its median time."""
    passes = [{name: one_pass(**job) for name, job in jobs.items()} for _ in range(PASSES)]
    return {name: np.median([rows[name] for rows in passes], axis=0) for name in jobs}


def copies(one: np.ndarray, ten: np.ndarray) -> None:
    """Early periods are the slow ones, so each decision is set beside one copy's of its period."""
    ten = ten[np.isin(ten[:, 4], one[:, 4])]
    one_s = np.mean([one[one[:, 4] == period, 0].mean() for period in ten[:, 4]])
    print(
        f"{COPIES} copies of IEEE 9500 as one case, with the balanced check: {len(ten)} decisions"
    )
    mean_s = ten[:, 0].mean()
    show(f"mean {mean_s:.2f} s, over that of one copy", mean_s / one_s, "x", most=12)
    show("slowest", ten[:, 0].max(), "s")
    show("largest gap", 100 * ten[:, 1].max(), "%", most=0.5)


def main() -> None:
    if not HURDAT2.exists():
        sys.exit(f"{HURDAT2} not found; set STORMSWITCH_DATA to the folder of public data")
    for name, master in (("IEEE 9500", IEEE9500), ("Greensboro", GREENSBORO)):
        today = {"released": False, "feeder": master}
        jobs = {"release": today | {"released": True}, "balanced": today | {"balanced": True}}
        if master == IEEE9500:
            jobs["copies"] = jobs["balanced"] | {"storms": 5, "copies": COPIES}
        found = measure(**jobs, unbalanced=today)
        before, released_gaps, *_ = found["release"].T
        print(
            f"{name}: released p95 {np.quantile(before, 0.95):.3f} s, slowest {before.max():.1f} s,"
            f" largest gap {100 * released_gaps.max():.2f}%"
        )
        for check in ("unbalanced", "balanced"):
            rows = found[check]
            seconds, gaps, _, alarms, _ = rows.T
            p95_s = np.quantile(seconds, 0.95)
            print(f" AC check {check}: {len(seconds)} decisions, {alarms.sum():.0f} fail it")
            show(
                f"p95 {1e3 * p95_s:,.0f} ms: faster by",
                np.quantile(before, 0.95) / p95_s,
                "x",
                least=3,
            )
            show("slowest", seconds.max(), "s", most=2)
            show("gaps over 0.5%", (gaps > 0.005).sum())
            show("largest gap", 100 * gaps.max(), "%")
        if "copies" in found:
            copies(found["balanced"], found["copies"])


if __name__ == "__main__":
    main()

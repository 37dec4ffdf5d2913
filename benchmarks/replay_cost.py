"""The cost of replaying Ike over the 533-bus network: python -m benchmarks.replay_cost

The release and today's code each import the feeder, build the storm, train and evaluate as `replay
storm` does, with their kernels compiled beforehand. Only today's follows the recovery. The release
is slow, so only a few of its storms are timed, and the rest is scaled from them.
"""

import json
from concurrent.futures import ThreadPoolExecutor

from benchmarks.real_cases import DATA
from benchmarks.released import python
from benchmarks.report import show

USUAL_STORMS, FULL_STORMS = 20, 200  # the command samples 20 on a feeder of this size
RELEASED_STORMS = 2
# It uses only the public API that the first release had, unless `workers` is given.
REPLAY = """
import json, sys, time
import stormswitch as ss

def replay(storms, workers, periods=None):
    times = [(time.process_time(), time.perf_counter())]
    feeder = ss.import_feeder(sys.argv[1], at=(29.76, -95.37)).feeder
    storm = ss.storm_from_track(feeder, ss.read_track("ike2008"), ss.Timing(periods=periods))
    case = ss.parse_case({
        "feeder": feeder, "storm": storm,
        "costs": {"lost_load_per_kwh": 10, "switch_operation": 50},
        **({"recovery": {"crews": 10}} if workers else {}),
    })
    more = {"workers": workers} if workers else {}
    values = ss.train(case, time_limit_s=0 if periods else None, **more)
    policies = {n: ss.Policy(case, n, values) for n in ("adp", "lookahead", "reactive")}
    times.append((time.process_time(), time.perf_counter()))
    result = ss.evaluate(case, policies, storms=storms, **more)
    times.append((time.process_time(), time.perf_counter()))
    return {
        "training_s": times[1][0] - times[0][0], "storms_s": times[2][0] - times[1][0],
        "wall_s": times[2][1] - times[0][1], "result": result.model_dump(mode="json"),
    }

storms, workers = map(int, sys.argv[2:])
replay(2, min(workers, 1), periods=2)
print(json.dumps(replay(storms, workers)))
"""


def replay(storms: int, workers: int) -> dict:
    """CPU seconds of the main process, wall seconds, and the result. The release has 0 workers."""
    feeder = DATA / "feeders" / "matpower" / "case533mt_hi.m"
    return json.loads(python(not workers, "-c", REPLAY, feeder, storms, workers))


def main() -> None:
    released, one, two = replay(RELEASED_STORMS, 0), replay(FULL_STORMS, 1), replay(FULL_STORMS, 2)
    if one["result"] != two["result"]:
        raise SystemExit("the results differ between one core and two")
    for size in (USUAL_STORMS, FULL_STORMS):
        before_s = released["training_s"] + size * released["storms_s"] / RELEASED_STORMS
        now_s = one["training_s"] + size * one["storms_s"] / FULL_STORMS
        print(f"{size} storms: {before_s:,.0f} s of CPU as released, and {now_s:,.0f} s now")
        show("times less, with the recovery added", before_s / now_s, least=5)
    show(f"{FULL_STORMS} storms on one core", one["wall_s"], "s")
    show("times as fast on two, with the same results", one["wall_s"] / two["wall_s"], least=2)
    with ThreadPoolExecutor(2) as threads:
        apart_s = max(run["wall_s"] for run in threads.map(replay, [FULL_STORMS] * 2, [1, 1]))
    show("what this host's two cores give two separate replays", 2 * one["wall_s"] / apart_s)


if __name__ == "__main__":
    main()

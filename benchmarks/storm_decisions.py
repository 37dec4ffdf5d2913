"""Times the decisions of sampled storms. Today's source and the release both run it.

Standard input is a JSON object with the keys used below. A row is printed for each new
state, until less than a tenth of the load is served.
"""

import json
import sys
import time

import numpy as np

import stormswitch as ss

try:
    from stormswitch.policies.policy import warm_up
except ImportError:  # the release
    from stormswitch.policy import warm_up

ENDS = ("from_bus", "to_bus")


def case_of(job: dict) -> ss.Case:
    feeder = ss.import_feeder(job["feeder"], at=tuple(job["at"])).feeder
    storm = ss.storm_from_track(
        feeder, ss.read_track(*job["track"]), ss.Timing(periods=job["periods"])
    )
    data = {"feeder": feeder.model_dump(), "storm": storm.model_dump()}
    if job["copies"] > 1:
        data = copied(data, job["copies"])
    return ss.parse_case(data | {"costs": {"lost_load_per_kwh": 10, "switch_operation": 50}})


def copied(data: dict, count: int) -> dict:
    """Several of one feeder as one case, each with its own sources."""

    def renamed(items: list[dict], *fields: str) -> list[dict]:
        return [
            item | {f: f"{n}#{item[f]}" for f in fields} for n in range(count) for item in items
        ]

    feeder, chances = data["feeder"], data["storm"]["failure_probability"]
    feeder |= {
        "buses": renamed(feeder["buses"], "id"),
        "lines": renamed([x | {"aliases": ()} for x in feeder["lines"]], "id", *ENDS),
        "circuit": None,
    }
    data["storm"]["failure_probability"] = {
        f"{n}#{x}": chances[x] for n in range(count) for x in chances
    }
    return data


def main() -> None:
    job = json.load(sys.stdin)
    case = case_of(job)
    case = case.replace(feeder={"circuit": None}) if job["balanced"] else case
    policy = ss.Policy(case, "adp", ss.train(case, workers=2, time_limit_s=0))
    chances, start = case.storm.failure_probability, ss.initial_state(case)
    warm_up()
    policy.decide(start.model_copy(update={"failed": dict.fromkeys(list(chances)[::50])}))
    seen = set()
    for seed in range(job["storms"]):
        failed, opened, rng = {}, start.open_switches, np.random.default_rng(seed)
        for period in range(case.storm.periods):
            state = ss.State(period=period + 1, failed=failed, open_switches=opened)
            began = time.perf_counter()
            advice = policy.decide(state)
            seconds, opened = time.perf_counter() - began, advice.open_switches
            served = advice.served_kw / (advice.served_kw + advice.unserved_kw)
            if state.model_dump_json() not in seen:
                seen.add(state.model_dump_json())
                alarm = not advice.ac_check.within_limits
                print(json.dumps([seconds, advice.gap, served, alarm, period]))
            if served < 0.1:
                break
            failed |= {line: None for line, row in chances.items() if rng.random() < row[period]}


if __name__ == "__main__":
    main()

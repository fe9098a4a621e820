"""The narrowband estimator's accuracy over seeded trials: python -m benchmarks.accuracy"""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.scenes import CASES, score
from processing.estimators.interface import DEFAULT_METHOD


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--method", default=DEFAULT_METHOD, choices=(DEFAULT_METHOD, "gdp-ogsbl"))
    parser.add_argument("--only", default="", metavar="TEXT", help="the cases whose name holds this text")
    options = parser.parse_args()

    print("| Case | Right | RMSE (deg) | RMSE / bound | Coverage |\n|---|---|---|---|---|")
    for name, case in CASES.items():
        if options.only in name:
            result = score(case, options.trials, options.seed, method=options.method)
            ratio = result.rmse_deg / result.bound_deg
            cells = f"{result.success:.1%}", f"{result.rmse_deg:.3f}", f"{ratio:.2f}", f"{result.coverage:.1%}"
            print("|", " | ".join([name, *("" if "nan" in cell else cell for cell in cells)]), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

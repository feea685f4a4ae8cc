"""Each planner's large example under growing budgets. Usage: python -m benchmarks.budgets"""

import json
import subprocess
import sys
from pathlib import Path

BUDGETS_S = (2, 5, 10, 20)
EXAMPLES = Path(__file__).parents[1] / "examples"


def planned(kind: str, budget_s: int) -> str:
    command = [sys.executable, "-m", "meetpass", "plan", kind, str(EXAMPLES / f"{kind}-large.json")]
    done = subprocess.run([*command, "--json", f"--budget={budget_s}"], capture_output=True, check=False)
    plan = json.loads(done.stdout)
    objective = "none" if plan["objective"] is None else f"{plan['objective']:,}"
    return f"{objective} in {plan['seconds']:.1f} s"


if __name__ == "__main__":
    print("| Example |", *(f"{budget_s} s |" for budget_s in BUDGETS_S))
    print("|---|" + "--:|" * len(BUDGETS_S))
    for kind in ("timetable", "paths", "fleet", "shunting", "capacity"):
        print(f"| `{kind}` |", *(f"{planned(kind, budget_s)} |" for budget_s in BUDGETS_S), flush=True)

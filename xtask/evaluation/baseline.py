"""The committed value of every metric, and the two checks against it: of a new run, and of the docs."""

import csv
import re
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

from xtask.evaluation.paths import ROOT

Metrics = dict[str, float]  # by "condition/set/figure"

BASELINE = Path(__file__).with_name("baseline.csv")
PAGES = (ROOT / "docs" / "figures.md", ROOT / "README.md")
MAX_REGRESSION = 1.0
LOWER_IS_BETTER = ("stray", "lost", "false_*", "*_ms", "notes_a_minute", "bars_out_of_time", "struck_again")
# A table's row names its figures in a comment that ends its first cell. They are the row's next numbers.
MARKED_ROW = re.compile(r"^(\|.*<!-- (.*) --> \|)(.*)$", re.MULTILINE)
NUMBER = re.compile(r"\d+(\.\d)?")


def read_baseline() -> dict[str, Metrics]:
    """By the group that measures them."""
    groups: dict[str, Metrics] = {}
    with open(BASELINE, newline="") as file:
        for row in csv.DictReader(file):
            groups.setdefault(row["group"], {})[row["figure"]] = float(row["value"])
    return groups


def write_baseline(groups: dict[str, Metrics]) -> None:
    """Also brings the pages up to date."""
    with open(BASELINE, "w", newline="") as file:
        rows = [
            (group, name, f"{value:.1f}") for group, item in groups.items() for name, value in item.items()
        ]
        csv.writer(file, lineterminator="\n").writerows([("group", "figure", "value"), *rows])
    for page in PAGES:
        page.write_text(fill_page(page.read_text(), read_baseline()))


def find_regressions(committed: Metrics, measured: Metrics) -> Iterator[str]:
    """A line for each metric that is more than a point worse, or is on one side only."""
    for name in dict.fromkeys([*committed, *measured]):
        if name not in measured or name not in committed:
            yield f"{name} {'was not measured' if name in committed else 'is not in the baseline'}"
            continue
        sign = -1 if any(fnmatch(name.rpartition("/")[2], kind) for kind in LOWER_IS_BETTER) else 1
        if not round(sign * (committed[name] - measured[name]), 1) <= MAX_REGRESSION:
            yield f"{name} is {measured[name]:.1f}, against {committed[name]:.1f}"


def expand_braces(pattern: str) -> list[str]:
    """`a/{b,c}` stands for `a/b` and `a/c`, as in a shell."""
    if not (choice := re.search(r"\{(.*?)\}", pattern)):
        return [pattern]
    before, after = pattern[: choice.start()], pattern[choice.end() :]
    return [name for word in choice[1].split(",") for name in expand_braces(before + word + after)]


def fill_page(page: str, groups: dict[str, Metrics]) -> str:
    """The page with the baseline's values in its marked rows, each with the decimals that it had."""
    values = {name: value for metrics in groups.values() for name, value in metrics.items()}

    def fill(row: re.Match[str]) -> str:
        names = [name for pattern in row[2].split() for name in expand_braces(pattern)]
        if unknown := [name for name in names if name not in values]:
            raise ValueError(f"the baseline has no {unknown[0]}")
        if len(NUMBER.findall(row[3])) < len(names):
            raise ValueError(f"the row of {row[2]} has too few numbers")
        expected = (values[name] for name in names)
        return row[1] + NUMBER.sub(lambda old: f"{next(expected):.{int(bool(old[1]))}f}", row[3], len(names))

    return MARKED_ROW.sub(fill, page)

"""Live's wrong notes against its delay, over the range of Sensitivity."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from xtask.evaluation.paths import WORK_DIRECTORY
from xtask.evaluation.runner import LIVE, Row, Trial

SENSITIVITIES = (0, 25, 50, 75, 100)
SETS = ("chorales", "etudes", "solo-bach")


def measure_point(sensitivity: int, flags: tuple[str, ...]) -> dict[str, float]:
    def metrics(name: str) -> dict[str, float]:
        return Trial("curve", name, (*LIVE, "--sensitivity", str(sensitivity))).compute_metrics(flags)

    played = [metrics(name) for name in SETS]
    return {
        **{figure: float(np.mean([row[figure] for row in played])) for figure in ("stray", "lost")},
        "stroke_ms": metrics("bowing")["delay_50_ms"],
        "slurred_ms": metrics("scales")["delay_50_ms"],
    }


def draw_curve(points: dict[int, dict[str, float]]) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    delays = {"stroke_ms": "A bow stroke", "slurred_ms": "A slurred note"}
    for axes, (delay, title) in zip(figure.subplots(1, 2, sharey=True), delays.items(), strict=True):
        across = [item[delay] for item in points.values()]
        for name, colour in (("stray", "#c2410c"), ("lost", "#1d4ed8")):
            axes.plot(across, [item[name] for item in points.values()], "o-", color=colour, label=name)
        for sensitivity, item in points.items():
            axes.annotate(str(sensitivity), (item[delay], item["stray"]), (5, 5), textcoords="offset points")
        axes.set(title=title, xlabel="median delay, ms")
        axes.margins(0.1)
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="notes for every 100 played", ylim=(0, None))
    figure.axes[1].legend(title="by Sensitivity")
    return figure


def report(flags: tuple[str, ...]) -> Iterator[Row]:
    points = {}
    for sensitivity in SENSITIVITIES:
        points[sensitivity] = measure_point(sensitivity, flags)
        yield Row("curve", f"sensitivity-{sensitivity}", points[sensitivity])
    draw_curve(points).savefig(WORK_DIRECTORY / "curve.png")
    print(f"Wrote {WORK_DIRECTORY / 'curve.png'}.")

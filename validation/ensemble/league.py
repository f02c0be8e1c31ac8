"""The ensemble against every single model, on the target years 2007-2016."""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import pydemography as dm
from validation.arguments import parser_with_data, write_report
from validation.datasets import MissingDataError
from validation.ensemble.contenders import ENSEMBLE, POOLED, contenders
from validation.ensemble.populations import COUNTRIES
from validation.ensemble.scoring import HORIZONS, LEVELS, all_scores
from validation.report import markdown_table

TARGETS = {"mortality": (0.163, 0.197, 0.250, 0.290), "fertility": (0.138, 0.245, 0.370, 0.530)}
INDICATORS = {"mortality": "life expectancy", "fertility": "total fertility"}


def table(title: str, frame: pd.DataFrame, digits: int = 3, mark_best: bool = False) -> str:
    """A titled Markdown table. With ``mark_best``, each row's lowest value is bold."""
    rows = []
    for label, row in frame.iterrows():
        cells = ["" if pd.isna(value) else f"{value:.{digits}f}" for value in row]
        if mark_best:
            cells[row.argmin()] = f"**{cells[row.argmin()]}**"
        rows.append([label, *cells])
    return f"### {title}\n\n{markdown_table([frame.index.name or '', *frame.columns], rows)}"


def by_horizon(scores: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The mean over populations: models × horizons."""
    means = scores.pivot_table(measure, "model", "horizon", sort=False)
    return means.rename_axis(index="Model")


def complete(scores: pd.DataFrame) -> pd.DataFrame:
    """The scores of the models that ran on all of these countries."""
    counts = scores.groupby("model")["country"].nunique()
    return scores[scores["model"].map(counts) == counts.max()]


def protocol_tables(type: str, scores: pd.DataFrame) -> Iterator[str]:
    scores = complete(scores[scores["protocol"]])
    rmse = by_horizon(scores, "rmse")
    rmse.loc["Target"] = dict(zip(HORIZONS, TARGETS[type], strict=True))
    yield table("Lam and Wang's countries: RMSE by horizon", rmse, 4)
    for level in LEVELS:
        yield table(f"Coverage of {level}% intervals", by_horizon(scores, f"coverage {level}"), 1)
        yield table(f"Interval score at {level}%", by_horizon(scores, f"interval_score {level}"))


def coverage_table(type: str, scores: pd.DataFrame) -> str:
    scores = scores[scores["model"] == ENSEMBLE]
    groups = {"Lam and Wang's": scores[scores["protocol"]]}
    groups |= {f"all, {series}": rows for series, rows in scores.groupby("series")}
    means = {
        f"{name}: {what}, {level}%": rows.groupby("horizon")[f"{column} {level}"].mean()
        for name, rows in groups.items()
        for what, column in (("rates", "coverage"), (INDICATORS[type], "indicator"))
        for level in LEVELS
    }
    return table("The ensemble's coverage by horizon", pd.DataFrame(means).T, 1)


def league_tables(scores: pd.DataFrame) -> Iterator[str]:
    for series, rows in scores.groupby("series"):
        rows = complete(rows)
        yield table(f"All countries, {series}: RMSE by horizon", by_horizon(rows, "rmse"))
        rows = rows[rows["model"] != POOLED]
        for level in LEVELS:
            title = f"All countries, {series}: interval score at {level}%"
            yield table(title, by_horizon(rows, f"interval_score {level}"))
        league = rows.pivot_table("rmse", "country", "model", sort=False).rename_axis("Country")
        league.loc["Mean"] = league.mean()
        yield table(f"League, {series}: mean RMSE of the four horizons", league, mark_best=True)
        cells = rows.pivot_table("rmse", ["country", "horizon"], "model")
        winners = cells.idxmin(axis=1)
        losses = [
            f"{country} at {', '.join(f'{h} ({name})' for (_, h), name in lost.items())}"
            for country, lost in winners[winners != ENSEMBLE].groupby("country")
        ]
        yield (
            f"The ensemble is best in {(winners == ENSEMBLE).sum()} of {len(winners)} pairs of "
            f"country and horizon. It loses: {'; '.join(losses) or 'none'}."
        )


def gaps(scores: pd.DataFrame) -> str:
    """Each model is scored on the cells that it forecast, so say where those are not all."""
    most = scores.groupby(["series", "country", "horizon"])["cells"].transform("max")
    totals = scores.assign(most=most).groupby("model", sort=False)[["cells", "most"]].sum()
    lacking = (100 - 100 * totals["cells"] / totals["most"])[lambda share: share > 0]
    named = ", ".join(f"{model} {share:.2f}%" for model, share in lacking.items())
    return f"Cells left unscored, for a failed fit or no positive forecast: {named or 'none'}."


def main() -> int:
    parser = parser_with_data("validation.ensemble.league", __doc__)
    parser.add_argument("--type", choices=list(COUNTRIES), nargs="+", default=list(COUNTRIES))
    names = [*contenders("mortality") | contenders("fertility"), POOLED]
    parser.add_argument("--only", choices=names, nargs="*", help="run just these models again")
    parser.add_argument("--resume", action="store_true", help="keep the scores of an earlier run")
    parser.add_argument("--out", type=Path, default=Path("output/ensemble"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", dm.DemographyWarning)
    parts = ["# The ensemble against single models"]
    for type in options.type:
        try:
            scores = all_scores(type, options.out / "scores", options.only, options.resume)
        except MissingDataError as error:
            parser.error(str(error))
        parts += [f"## {type.capitalize()}", *protocol_tables(type, scores)]
        parts += [coverage_table(type, scores), *league_tables(scores), gaps(scores)]
    write_report(options.out / "report.md", "\n\n".join(parts) + "\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""``FitSummary``: how far a model's fitted values are from the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

import pandas as pd

from pydemography.core.display._sealed import Sealed
from pydemography.core.display._view import html_table, wrapped


@dataclass(frozen=True, eq=False, repr=False)
class FitSummary(Sealed):
    """What ``fit.summary()`` gives: the model, and how far its fitted values are from the data.

    Attributes
    ----------
    description : str
    by_age, by_year : mapping of pandas.DataFrame
        For each scale, such as ``"log rates"``: mean errors by age, integrated errors by year.
    """

    description: str
    by_age: Mapping[str, pd.DataFrame]
    by_year: Mapping[str, pd.DataFrame]

    @property
    def averages(self) -> pd.DataFrame:
        """Each measure's mean, with a row for each scale."""
        return pd.DataFrame(
            {
                scale: pd.concat([self.by_age[scale].mean(), self.by_year[scale].mean()])
                for scale in self.by_age
            }
        ).T

    def __repr__(self) -> str:
        shown = self.averages[["ME", "MSE", "MPE", "MAPE", "IE", "ISE", "IPE", "IAPE"]]
        table = shown.to_string(float_format="{:.5f}".format)
        return f"{self.description}\n\nErrors of the fit, averaged (M) and integrated (I):\n{table}"

    def _repr_html_(self) -> str:
        caption = "<p>Errors of the fit, averaged (M) and integrated (I)</p>"
        return wrapped(f"<pre>{escape(self.description)}</pre>{caption}{html_table(self.averages)}")

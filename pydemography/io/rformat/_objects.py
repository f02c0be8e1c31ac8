"""The data objects of R's other packages: StMoMo's, and data frames such as vital's and wpp's."""

import numpy as np
import pandas as pd

from pydemography.core._errors import DataError
from pydemography.core.data._data import DemogData
from pydemography.io.rformat._rvalue import RValue

_VITAL_ROLES = ("age", "sex", "deaths", "births", "population")


def stmomo_from_r(value: RValue) -> DemogData:
    """Initial exposures, the people at the start of a year, are made central."""
    deaths, exposures = value["Dxt"].array, value["Ext"].array
    account = ["Read a StMoMoData object: the deaths are its Dxt, and the exposures its Ext."]
    if value["type"].scalar == "initial":
        exposures = exposures - deaths / 2
        account.append(
            "Its initial exposures are converted to central ones, by subtracting half of the "
            "deaths."
        )
    rates = np.divide(deaths, exposures, out=np.full(deaths.shape, np.nan), where=exposures > 0)
    series = str(value["series"].scalar) if "series" in value else "total"
    return DemogData(
        type="mortality",
        label=value["label"].scalar if "label" in value else "",
        ages=value["ages"].array,
        years=value["years"].array,
        rate={series: rates},
        pop={series: exposures},
        count={series: deaths},
        account=(*account, "The rates are the deaths divided by the exposures."),
    )


def frame_from_r(value: RValue) -> pd.DataFrame:
    """A vital object says which of its columns are the ages, the deaths and so on."""
    columns = {name: _column(member) for name, member in value.items()}
    if len({len(cells) for cells in columns.values()}) != 1:
        raise DataError("its columns differ in length")
    vital = value.attribute("vital")
    roles = dict(zip(vital.texts, vital.names, strict=False))
    names = {old: new for old, new in roles.items() if new in _VITAL_ROLES}
    names |= dict.fromkeys(value.attribute("index").texts[:1] if roles else [], "year")
    return pd.DataFrame(columns).rename(columns=names)


def _column(value: RValue) -> np.ndarray:
    if not isinstance(value.values, np.ndarray) or value.values.ndim != 1:
        raise DataError("a column is itself a list or a matrix")
    if "factor" in value.classes:
        levels = np.array([None, *value.attribute("levels").texts], dtype=object)
        return levels[np.nan_to_num(value.array).astype(int)]
    if "Date" in value.classes:
        return pd.to_datetime(value.array, unit="D").to_numpy()
    return value.values if value.values.dtype.kind == "O" else value.array

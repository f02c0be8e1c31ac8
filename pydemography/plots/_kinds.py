from pydemography.plots._errors import plot_backtest
from pydemography.plots._rainbow import plot_rates


def plot(obj, kind=None, **options):
    """Draw a backtest's errors, or the rates of data or of a forecast."""
    if hasattr(obj, "scores"):
        return plot_backtest(obj, **options)
    return plot_rates(kind or "functions", obj, **options)

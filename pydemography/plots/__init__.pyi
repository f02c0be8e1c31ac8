from ._agreement import plot_comparison as plot_comparison
from ._kinds import plot as plot
from ._overview import plot_overview as plot_overview

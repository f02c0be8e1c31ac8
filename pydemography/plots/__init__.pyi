from ._kinds import plot as plot
from ._overview import plot_overview as plot_overview

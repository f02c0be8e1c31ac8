import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydemography as dm


def heights(collection):
    return np.column_stack([path.vertices[:, 1] for path in collection.get_paths()])


def test_rainbow_has_a_curve_for_each_year_on_a_log_axis(old):
    ax = old.plot(series="male", max_age=79)
    assert_array_equal(heights(ax.collections[0]), old.rate["male"].loc[:79])
    assert_array_equal(ax.collections[0].get_array(), old.years)
    assert (ax.get_yscale(), ax.figure.axes[1].get_ylabel()) == ("log", "Year")


def test_r_arguments_choose_the_table_and_the_direction(old):
    ax = old.plot(plot_type="time", datatype="pop", ages=[70, 75], transform=False)
    assert_array_equal(ax.lines[1].get_ydata(), old.pop["female"].loc[75])
    assert (ax.get_yscale(), ax.get_xlabel()) == ("linear", "Year")


def test_zeros_and_absent_years_break_lines():
    data = dm.sample_mortality().select(years=[2000, 2001, 2002, 2007, 2008, 2009, 2010])
    line = data.plot("time", series="male", ages=6).lines[0]
    assert line.get_xdata()[np.isnan(line.get_ydata())].tolist() == [2004.5, 2008]


def test_a_second_rainbow_shares_the_colour_bar(old, forecast):
    ax = forecast.plot(history=False, ax=old.plot(series="male"))
    assert [drawn.get_clim() for drawn in ax.collections] == [(1993, 2020)] * 2
    assert len(ax.figure.axes) == 2


def test_populations_on_the_same_axes_are_named(old):
    ax = old.plot(series="male", years=2000, ax=old.plot(years=2000, type="p"))
    assert ax.get_legend_handles_labels()[1] == ["Denmark, female: 2000", "Denmark, male: 2000"]
    assert "female" not in ax.get_title("left")


@pytest.mark.parametrize("kind", ["depth", "density"])
def test_an_odd_year_is_ranked_last(old, kind):
    rates = old.rate["male"].copy()
    rates[2000] *= 3
    data = dm.DemogData(type="mortality", ages=old.ages, years=old.years, rate={"male": rates})
    drawn = data.plot(kind).collections[0]
    assert_array_equal(heights(drawn)[:, drawn.get_array().argmax()], rates[2000])


def test_improvement_is_yearly_across_gaps_and_cells_span_age_groups():
    years = np.array([2000, 2001, 2002, 2003, 2007, 2008])
    rates = np.outer([0.01, 0.001, 0.002, 0.003], 0.98 ** (years - 2000))
    data = dm.DemogData(type="mortality", ages=[0, 1, 5, 10], years=years, rate={"total": rates})
    mesh = data.plot("improvement").collections[0]
    assert_allclose(mesh.get_array().compressed(), 2)
    assert mesh.get_array().mask[0].tolist() == [False, False, False, True, False, False]
    assert mesh.get_coordinates()[:4, 0, 1].tolist() == [-0.5, 0.5, 4.5, 9.5]
    assert mesh.norm(0) == 0.5


def test_pyramid_areas_are_people():
    pop = {"female": [[10.0], [48], [55]], "male": [[11.0], [40], [45]]}
    ax = dm.DemogData(type="population", ages=[0, 1, 5], years=[2000], pop=pop).plot("pyramid")
    men, women = (patch.get_data().values for patch in ax.patches)
    assert (men[:2].tolist(), women[:2].tolist()) == ([-11, -10], [10, 12])
    assert ax.get_xlabel() == "People per year of age"


def test_pyramid_of_paths_shows_their_median_and_interval(old):
    paths = dm.lca(old).simulate(3, 21, 1)
    ax = dm.plots.plot({"female": paths, "male": paths}, year=2014, level=50)
    lower, median, upper = np.quantile(paths[..., 1], [0.25, 0.5, 0.75], axis=0)
    assert_allclose(ax.patches[0].get_data().values, -median)
    band = ax.patches[3].get_data()
    assert_allclose([band.baseline, band.values], [lower, upper])


def test_life_table_column(old):
    table = dm.lifetable(old)
    assert_array_equal(heights(table.plot(column="lx").collections[0]), table.lx)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "fan"}, "has the kinds 'functions', 'time'"),
        ({"kind": "male"}, "series='male'"),
        ({"col": "red"}, "no option col; it takes series"),
        ({"years": 1900}, "no years 1900"),
        ({"max_age": 5}, "No age is left"),
        ({"ax": "left"}, "one matplotlib Axes"),
        ({"kind": "improvement", "limit": -1}, "limit is the positive"),
    ],
)
def test_bad_requests_name_the_cure_and_open_no_figure(old, options, message):
    plt.close("all")
    with pytest.raises(dm.DemographyError, match=message):
        old.plot(**options)
    assert not plt.get_fignums()


def test_figures_reach_pyplot_and_leave_its_settings_alone(old):
    before = dict(plt.rcParams)
    assert old.plot().figure is plt.gcf()
    assert dict(plt.rcParams) == before


def test_the_overview_is_saved_without_pyplot(tmp_path):
    code = (
        "import sys, pydemography as dm\n"
        "forecast = dm.random_walk(dm.sample_fertility()).forecast(5)\n"
        "dm.plots.plot_overview(forecast).savefig(sys.argv[1])\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.png"], check=True)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_any_table_of_ages_and_years_is_a_rainbow(old):
    ratios = dm.sex_ratio(old)
    assert_array_equal(heights(dm.plots.plot(ratios).collections[0]), ratios)


@pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
def test_dollars_in_labels_stay_text():
    odd = r"cost $\oops^$"
    source = dm.sample_mortality().select(ages=range(60, 90))
    data = dm.demogdata(source.rate["male"], source.pop["male"], label=odd, name=odd)
    forecast, models = dm.lca(data).forecast(3), {odd: dm.lca}
    drawings = [
        *(data.plot(kind) for kind in ("functions", "time", "heatmap", "life_expectancy")),
        *(forecast.plot(kind) for kind in ("fan", "components", "overview")),
        dm.plots.plot({odd: forecast, "b": forecast}),
        dm.plots.plot_overview(forecast),
        dm.plots.plot_comparison(forecast, forecast),
        dm.backtest(models, data, origins=[2000], h=2).plot(),
        dm.ensemble(data, members=models).plot(),
    ]
    for drawing in drawings:
        drawing.figure.draw_without_rendering()
    assert odd[1:] in drawings[0].get_title("left")
    assert all(ax.yaxis.label.get_parse_math() for ax in drawings[5].axes)

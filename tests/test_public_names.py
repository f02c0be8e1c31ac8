"""Public names are kept for good, so each is listed here, and each is documented."""

import importlib
import inspect

import pytest

PUBLIC = {
    "pydemography": """
        BaseFit BridgeError DataError DataWarning DemogData DemographyError DemographyWarning
        DownloadError Fit FitError FitWarning Forecast JointFit JointForecast LifeTable LoginError
        OptionError Paths PlausibilityWarning Populations RError RWarning ReadError T_stationary
        annuity apc backtest bms cbd close_ages cm_spline cm_splinefun coherentfdm
        combine_demogdata compare compare_demogdata demogdata dm_test dynamic_FLR dynamic_fdm
        dynupdate e0 ensemble error extract_ages extract_years facf farforecast fbootstrap fdm
        flife_expectancy fplsr ftsm ftsmiterativeforecasts ftsmweightselect gen_weight_mat
        hfd_asfr hmd_e0 hmd_mx hmd_pop insurance isfe km lc lca lee_miller li_lee life_expectancy
        lifetable load long_run_covariance_estimation m6 m7 m8 models netmigration
        pcscorebootstrapdata plat plots pop_sim preset r random_walk read read_demogdata read_hfd
        read_hmd read_rds read_table register_model rh sample_fertility sample_mortality save
        set_upperage sex_ratio smooth_demogdata spline_gp stmomo surface_gp tfr timeseries
        write_rds
    """,
    "pydemography.r": """
        T_stationary annuity apc available bms call cbd close_ages cm_spline cm_splinefun
        coherentfdm combine_demogdata compare_demogdata demogdata dm_test dynamic_FLR dynamic_fdm
        dynupdate e0 error extract_ages extract_years facf farforecast fbootstrap fdm
        flife_expectancy fplsr from_r ftsm ftsmiterativeforecasts ftsmweightselect gen_weight_mat
        insurance isfe km lc lca lee_miller li_lee life_expectancy lifetable
        long_run_covariance_estimation m6 m7 m8 netmigration pcscorebootstrapdata plat pop_sim
        random_walk read_demogdata read_hfd read_hmd rh set_upperage sex_ratio smooth_demogdata
        spline_gp stmomo surface_gp tfr timeseries to_r
    """,
    "pydemography.timeseries": """
        SeriesFit SeriesForecast ar arfima arima auto_arima ets ets_na rw rwdrift struct
    """,
    "pydemography.plots": """
        plot plot_comparison plot_overview
    """,
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_the_listed_ones(package):
    assert sorted(importlib.import_module(package).__all__) == PUBLIC[package].split()


@pytest.mark.parametrize("package", PUBLIC)
def test_each_public_function_has_an_example(package):
    members = [getattr(importlib.import_module(package), name) for name in PUBLIC[package].split()]
    functions = filter(inspect.isfunction, members)
    assert [x.__name__ for x in functions if ">>>" not in (x.__doc__ or "")] == []

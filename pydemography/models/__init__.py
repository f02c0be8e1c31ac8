"""The forecasting models. Private."""

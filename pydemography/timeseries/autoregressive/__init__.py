"""AR, ARIMA and ARFIMA models."""

"""Make the forecasts of parts and totals agree, whatever models made them."""

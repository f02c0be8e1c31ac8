"""What the forecasters of one series share."""

"""The searches that maximise the forecasters' likelihoods."""

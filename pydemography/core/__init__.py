"""The data and forecast types, the protocol of every fit, and errors. Private."""

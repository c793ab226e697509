"""The science of black-oil PVT correlations, as pure functions on polars frames."""

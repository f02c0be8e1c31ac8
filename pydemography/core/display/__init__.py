"""How results show themselves: as text, HTML, plots and xarray."""

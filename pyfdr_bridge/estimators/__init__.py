"""Internal: p-values in, `FDRResult` out. The public names are in `pyfdr_bridge`."""

"""Reports, maps and result files. They read results and compute no science."""

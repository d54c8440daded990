"""Writes the seeds of the fuzz targets."""

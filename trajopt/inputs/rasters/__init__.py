"""Georeferenced grids: maps of weight, and heights of the ground. Importing this loads GDAL."""

from trajopt.inputs.rasters.heights import Heights

__all__ = ["Heights"]

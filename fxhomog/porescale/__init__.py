"""The equations without homogenisation, on a column of unit cells or on an image, to check the homogenised model."""

"""The mathematics: arrays in, values out. It knows nothing of files, HTTP or databases."""

"""One question asked at many values of a parameter: the values, the folder, and the results."""

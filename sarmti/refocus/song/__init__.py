"""The methods of Song (1998): the smear model, the centroid and its variance, and the filter on centroids."""

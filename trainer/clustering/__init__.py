"""k-means, and the re-clustering that moves its centroids to where the decisions are."""

"""Re-clustering: k-means knows nothing of money, so move its clusters to where the decisions are."""

"""The rival that mines use today: thresholds on one grade or value, set for each material and period."""

"""The report: one HTML file that tells what a policy is worth and what it risks."""

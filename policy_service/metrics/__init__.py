"""What /metrics shows. Every label comes from the model or the contract, and never from a caller.

Only the event loop counts and only it is scraped, so the counts are plain numbers without locks.
"""

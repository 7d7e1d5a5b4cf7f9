"""A folder of immutable policies, with one pointer to the current one and the runs that retrained it.

    store.json                 the history, whose last entry is the pointer: one rename changes both
    versions/VERSION.policy    complete and checked before the history names it
    runs/NUMBER/               each retraining's outcome.json and reports
    lock                       held through the operating system, so it ends with its process

Readers take no lock.
"""

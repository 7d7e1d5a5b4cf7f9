"""Ids for the requests that bring none.

They rise, so they are appended to the ledger's index, where random ones would each dirty a page.
"""

import secrets
import time
from itertools import count

_PREFIX = f"{int(time.time()):08x}-{secrets.token_hex(6)}-"
_SERIALS = count(10**11)  # all then have twelve digits, and so rise as text too


def new_request_id() -> str:
    return f"{_PREFIX}{next(_SERIALS)}"

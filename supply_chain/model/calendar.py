"""`[calendar]`: which period the clock is in."""

from bisect import bisect_right
from datetime import datetime, timedelta
from typing import Annotated

from pydantic import AwareDatetime, Field

from supply_chain.model.fields import Section


class Calendar(Section):
    start: AwareDatetime | None = None
    days: Annotated[float, Field(gt=0, le=36_600)] | None = None
    starts: list[AwareDatetime] | None = None
    end: AwareDatetime | None = None

    def edges(self, periods: int) -> list[datetime]:
        """When each period starts, and then when the last one ends."""
        if self.starts is not None and self.end is not None:
            return [*self.starts, self.end]
        assert self.start is not None and self.days is not None, "the model's checks require one form"
        return [self.start + timedelta(days=self.days * period) for period in range(periods + 1)]

    def period_at(self, moment: datetime, periods: int) -> int | None:
        """None outside the calendar. A period holds its start and not its end."""
        period = bisect_right(self.edges(periods), moment)
        return period if 1 <= period <= periods else None

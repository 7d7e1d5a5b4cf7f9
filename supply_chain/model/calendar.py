"""`[calendar]`: when the periods fall, and what they are called."""

from datetime import date, datetime, time, timedelta, timezone
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from supply_chain.errors import suggestion
from supply_chain.model.fields import Section


def _from_date(value: Any) -> Any:
    """A date stands for its midnight."""
    return datetime.combine(value, time()) if type(value) is date else value


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones()))
        cure = hint if hint.endswith("?") else "Give an IANA name, such as Australia/Perth"
        raise ValueError(f"{name!r} is no time zone. {cure}") from None
    return name


Moment = Annotated[datetime, BeforeValidator(_from_date)]


class Calendar(Section):
    start: Moment | None = None
    days: Annotated[float, Field(gt=0, le=36_600)] | None = None
    starts: list[Moment] | None = None
    end: Moment | None = None
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    labels: list[str] | None = None

    @property
    def dates_given(self) -> set[str]:
        return self.model_fields_set - {"timezone", "labels"}

    def edges(self, periods: int) -> list[datetime]:
        """When each period starts, and then when the last one ends. Empty if there are only labels."""
        if self.starts is not None and self.end is not None:
            edges = [self.local(one) for one in (*self.starts, self.end)]
        elif self.start is not None and self.days is not None:
            # Within a zone, adding days keeps the time on the wall clock.
            edges = [self.local(self.start) + timedelta(days=self.days * one) for one in range(periods + 1)]
        else:
            return []
        # For the same reason two times in one zone would subtract wrongly, so each takes its plain offset.
        return [one.replace(tzinfo=timezone(one.utcoffset() or timedelta())) for one in edges]

    def local(self, moment: datetime) -> datetime:
        """In the calendar's zone, if it has one. A time with no offset is the mine's own."""
        if self.timezone is None:
            first = self.start or (self.starts or [moment])[0]
            return moment if moment.tzinfo else moment.replace(tzinfo=first.tzinfo)
        zone = ZoneInfo(self.timezone)
        return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)

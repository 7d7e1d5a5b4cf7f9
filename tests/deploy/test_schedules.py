"""The nightly run comes once a day, whatever the clocks do."""

import os
import re
import subprocess
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

import pytest
import yaml

from tests.policy_service.probing import need

DEPLOY = Path(__file__).parents[2] / "deploy"
ON_CALENDAR = re.search("OnCalendar=(.*)", (DEPLOY / "systemd/oreroute-retrain.timer").read_text())[1]
CRON = yaml.safe_load((DEPLOY / "kubernetes/retrain.yaml").read_text())["spec"]["schedule"]
DAYS = [date(2027, 1, 1) + timedelta(days=day) for day in range(365)]


def days_fired(expression, zone):
    need("systemd-analyze")
    options = ["--base-time=2027-01-01 00:00", f"--iterations={len(DAYS)}"]
    done = subprocess.run(
        ["systemd-analyze", "calendar", *options, expression],
        env=os.environ | {"TZ": zone},
        capture_output=True,
        text=True,
        check=True,
    )
    return list(map(date.fromisoformat, re.findall(r"(?:Next elapse|Iter\S* #\d+): \w+ (\S+)", done.stdout)))


def zones_that_skip_or_repeat(clock):
    def is_once(moment):
        return moment.utcoffset() == moment.replace(fold=1).utcoffset()

    zones = [ZoneInfo(name) for name in available_timezones()]
    return {
        zone.key for zone in zones if not all(is_once(datetime.combine(day, clock, zone)) for day in DAYS)
    }


@pytest.mark.parametrize(
    "zone",
    [
        "America/Toronto",
        "Europe/Stockholm",
        "Australia/Sydney",
        "America/Santiago",
        "Europe/Helsinki",
        "America/Nuuk",
        "Africa/Cairo",
        "Pacific/Chatham",
        "Australia/Perth",
    ],
)
def test_systemd_fires_the_timer_once_on_every_day_of_a_year(zone):
    assert days_fired(ON_CALENDAR, zone) == DAYS


def test_systemd_would_miss_a_night_at_two_o_clock():
    assert set(DAYS) - set(days_fired("*-*-* 02:00", "America/Toronto")) == {date(2027, 3, 14)}


def test_the_cron_job_and_the_timer_share_a_time_that_no_zone_skips_or_repeats():
    minute, hour, *every_day = CRON.split()
    clock = time(int(hour), int(minute))
    assert (every_day, ON_CALENDAR) == (["*"] * 3, f"*-*-* {clock:%H:%M}")
    assert zones_that_skip_or_repeat(clock) == set()
    assert {"America/Toronto", "Europe/Stockholm", "Australia/Sydney"} < zones_that_skip_or_repeat(time(2))

"""What a field's name suggests. The records have the last word wherever they can tell."""

import re
from enum import IntEnum
from functools import lru_cache

from streams.formats.paths import KEY


class Rank(IntEnum):
    """How likely a field is to name a series, from most to least."""

    MEASURE = 0
    RECORD_KEY = 1
    THING = 2
    HOST = 3
    PLACE = 4
    KIND = 5
    UNKNOWN = 6
    VISITOR = 7
    TRAIT = 8
    """It describes one record, and may well change when the series does."""


def _ending(words: str) -> re.Pattern[str]:
    return re.compile(rf"(^|_)({words.replace(' ', '|')})(_?(name|id|ids|no|code|key))?$")


LABEL_SETS = {"tags", "labels", "dimensions", "dims"}
_RANKS = {
    Rank.TRAIT: re.compile(
        r"(^|_)(status|state|level|severity|result|outcome|error|err|alarm|alert|health|reason"
        r"|quality|mode|method|verb|protocol|scheme|version|specversion|firmware|agent|ua|referr?er"
        r"|flags?|message|msg|text|description|comment|note|currency|op|unit|units|u|browser|os"
        r"|contenttype|content_type|locale|ok|success|condition|band|grade)(_?(code|text|name))?$"
        r"|^(metadata|ecs|agent|log|input)_"
    ),
    Rank.VISITOR: _ending(
        "user customer client visitor session anonymous account member player email ip addr "
        "address trace span request order transaction correlation forwarded_for"
    ),
    Rank.MEASURE: re.compile(
        r"^(name|n|namespace|event|event_(name|type))$|"
        + _ending("metric measure measurement field variable parameter signal").pattern
    ),
    Rank.THING: _ending(
        "service svc app application route endpoint path uri url upstream_cluster device dev "
        "sensor machine meter station asset vehicle truck pump turbine entity series key subject "
        "source bn shop store merchant queue topic table symbol channel interface disk job probe"
    ),
    Rank.HOST: _ending("host server node instance pod container authority vhost"),
    Rank.PLACE: _ending("site region zone cluster tenant plant line room building dc warehouse"),
    Rank.KIND: _ending("type kind action operation category"),
}
FLEET = _ending("device sensor host hostname machine meter vehicle")
ID = re.compile(r"(^|_)(id|ids|uuid|guid|key|serial|no|number|code|sku|zip|imei|eui)$")
BOOKKEEPING = re.compile(
    r"(^|_)(seq|seqno|sequence|offset|partition|lsn|version|pid|ppid|port|index|idx|row|f_cnt"
    r"|uptime|uptime_ms|checksum|crc|hash|nonce|metricset_period|event_duration|interval_ms"
    r"|year|month|day|hour|minute|weekday)$|^(unnamed_\d+|i|step|tick)$"
)
"""Whole numbers that are no readings."""
SETTING = re.compile(
    r"(version|firmware|(^|_)(fw|lat|lon|lng|latitude|longitude))$"
    r"|^(metadata|ecs|agent|uplink_message_settings)_"
)
"""Any numbers that are none."""
OCCURRENCE = re.compile(r"^(event|action)(_name|_type)?$|(user|order|session|transaction)_?id$")
"""Fields of a thing that happened, which are worth counting however evenly they come."""
MOMENT = re.compile(r"stamp|epoch|(^|_)(date|ts|bt|at|dt|when|unix|created|updated)(_|$)")
TIME = re.compile(rf"{MOMENT.pattern}|time|^t$")
"""Also those that may be lengths of time."""
LATENCY = re.compile(r"latency|duration|elapsed|took|(^|_)(time|rt|rtt|ms|millis|seconds)(_|$)")
STATUS = re.compile(r"(^|_)(status|code|response|sc|http)(_?code)?$")
LEVEL = re.compile(r"(^|_)(level|lvl|loglevel|levelname|severity)(_text|_name)?$")
OUTCOME = re.compile(r"(^|_)(status|state|result|outcome|health)$")
URL = re.compile(r"(path|ur[il]|request|target)$")
COUNTER_SUFFIX = "_(total|count|sum|bucket)$"


@lru_cache(maxsize=4096)
def words(path: str) -> str:
    """`$.after.deviceId` gives `after_device_id`."""
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z])", "_", re.sub(r"^\$(\[0\]|headers|key)?", "", path))
    return "_".join(re.findall(r"[^\W_]+", spaced.lower()))


def rank(path: str) -> Rank:
    if path == KEY:
        return Rank.RECORD_KEY
    return next((r for r, pattern in _RANKS.items() if pattern.search(words(path))), Rank.UNKNOWN)

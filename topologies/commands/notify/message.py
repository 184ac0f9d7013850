"""An incident for people, with nothing in it that a chat service or a mail client would act on."""

from urllib.parse import urlencode

from streams.incidents.alarm import Event
from streams.incidents.wording import outcome
from topologies.terminal import count, plain

LONGEST_SUBJECT = 120
UNSEEN = "\N{ZERO WIDTH SPACE}"
_LOOKALIKES = {
    ord("<"): "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}",
    ord(">"): "\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}",
}


def untagged(text: str) -> str:
    """On one line, and with no tag: neither HTML, Slack's <!channel> nor Teams' <at>.

    Escaping would not do, as some services on the way undo it.
    """
    return plain(text).translate(_LOOKALIKES)


def inert(text: str) -> str:
    """Also with no @mention, link, entity or encoded mail header. It looks the same."""
    text = untagged(text)
    for opening in ("@", "](", ":/", "&", "=?"):
        text = text.replace(opening, opening[0] + UNSEEN + opening[1:])
    return text


def title(name: str, incident: Event) -> str:
    state = "Incident" if incident["status"] == "open" else "Resolved"
    monitors = ", ".join(incident["monitors"])[:LONGEST_SUBJECT]
    return inert(f"{state} in {name}: {monitors}, {count(incident['keys'], 'key')}")


def sentences(incident: Event) -> str:
    ending = f"Resolved. {outcome(incident)} " if incident["status"] == "resolved" else ""
    return inert(ending + incident["summary"])


def link(ui_url: str, incident: Event) -> str:
    """To the incident on the live page, with the evidence for its largest move."""
    query = {"incident": incident["id"], "alarm": incident["alarms"][0]["id"]}
    return f"{ui_url}?{urlencode(query)}"

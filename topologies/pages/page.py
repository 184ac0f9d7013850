"""A page in one piece: its markup, style, scripts, data and charting library."""

import gzip
import hashlib
from base64 import b64encode
from dataclasses import dataclass
from importlib.resources import files

import orjson

SHARED_SCRIPTS = ("text.js", "plot.js", "timeline.js", "zoom.js", "evidence.js")


@dataclass(frozen=True)
class Page:
    html: str
    policy: str
    """The content security policy: these very scripts, and nothing from anywhere else."""


def assemble(package: str, data: object, *, live: bool = False) -> Page:
    """From a package's page.html and scripts. Users' text enters only through `data`."""
    from plotly.offline import get_plotlyjs

    library = get_plotlyjs()
    scripts = [_asset(__package__, name) for name in SHARED_SCRIPTS]
    scripts += [_asset(package, name) for name in _own_scripts(package)]
    script = "\n".join(['"use strict";', *scripts])
    policy = (
        f"default-src 'none'; script-src {_hash(script)} {_hash(library)}; "
        "style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"
    ) + ("; connect-src 'self'" if live else "")
    # With no "<" in it, nothing in the data can end its element.
    inert = orjson.dumps(data).decode().replace("<", "\\u003c")
    html = _asset(__package__, "frame.html").format(
        policy=policy,
        style=_asset(__package__, "style.css"),
        body=_asset(package, "page.html"),
        data=inert,
        library=packed(library.encode()),
        script=script,
    )
    return Page(html, policy)


def packed(content: bytes) -> str:
    """What the page's `unpack` reads."""
    return b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _own_scripts(package: str) -> list[str]:
    """With page.js last, since it starts the page."""
    names = (asset.name for asset in (files(package) / "assets").iterdir())
    return [*sorted(n for n in names if n.endswith(".js") and n != "page.js"), "page.js"]


def _asset(package: str, name: str) -> str:
    return (files(package) / "assets" / name).read_text("utf-8")


def _hash(script: str) -> str:
    return f"'sha256-{b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"

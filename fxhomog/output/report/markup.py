"""Small pieces of HTML. Whatever is not marked as `Html` is escaped, so that a user's text stays text."""

import base64
import json
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from fxhomog.output.units import number_text

LONGEST_JSON = 200_000  # characters; a trace that was given as arrays may be far longer


class Html(str):
    """Text that is markup already."""


def joined(parts: Iterable[Any]) -> Html:
    return Html("".join(map(text_of, parts)))


def text_of(value: Any) -> Html:
    if isinstance(value, Html):
        return value
    if isinstance(value, list):
        return Html(f"[{', '.join(map(text_of, value))}]")
    if value is None:
        return Html("")
    return Html(number_text(value, ".5g") if isinstance(value, float) else escape(str(value)))


def tag(name: str, *content: Any, **attributes: str) -> Html:
    """`kind` is the attribute `class`, and an underscore in a name is a hyphen."""
    named = {"class" if key == "kind" else key.replace("_", "-"): value for key, value in attributes.items() if value}
    opening = "".join(f' {key}="{escape(value)}"' for key, value in named.items())
    return Html(f"<{name}{opening}>{joined(content)}</{name}>")


def table(rows: Iterable[Sequence[Any]], header: Sequence[Any] = ()) -> Html:
    head = [tag("tr", *(tag("th", cell) for cell in header))] if header else []
    lines = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return tag("div", tag("table", *head, *lines), kind="scrolls")


def bullets(sentences: Iterable[Any], kind: str = "") -> Html:
    return tag("ul", *(tag("li", sentence) for sentence in sentences), kind=kind)


def folded(name: str, *content: Any) -> Html:
    return tag("details", tag("summary", name), *content)


def listing(value: Any) -> Html:
    text = json.dumps(value, indent=2, ensure_ascii=False)
    return tag("pre", text if len(text) <= LONGEST_JSON else text[:LONGEST_JSON] + "\n… the rest is in the folder")


def image(data: bytes, name: str, kind: str = "png") -> Html:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return Html(f'<img alt="{escape(name)}" style="max-width: 100%" src="{source}">')

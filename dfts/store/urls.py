"""URLs as they may be shown and recorded: without passwords, tokens or signatures."""

import re
from urllib.parse import quote, unquote

_URL = re.compile(r"[a-z][a-z0-9+]*://[^\s'\"<>]+")
_LOGIN = re.compile(r"(?<=://)[^/]*@")
_SIGNING = re.compile(
    r"x-(amz|goog)-.*|.*(sig|token|key|secret|credential|auth|policy|expires).*|s[eprtv]|spr|sk[a-z]+",
    re.IGNORECASE,
)


def is_http(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def public(url: str) -> str:
    """A user's name alone stays, except on the web, where it is often a token."""
    if "://" not in url:
        return url
    login = _LOGIN.search(url)
    if login and (is_http(url) or ":" in login[0]):
        url = url.replace(login[0], "", 1)
    return (unquote(re.split("[?#]", url)[0]) if is_http(url) else url).rstrip("/")


def without_secrets(text: str) -> str:
    """With each URL in it made public; libraries quote them in their errors."""
    return _URL.sub(lambda url: public(url[0]) if re.search("[?@]", url[0]) else url[0], text)


def split_query(url: str) -> tuple[str, str]:
    path, mark, query = url.partition("?") if is_http(url) else (url, "", "")
    return path.rstrip("/"), mark + query


def selection(url: str) -> list[str]:
    """The parts of its query that may choose the data, since they do not look like a signature."""
    parts = split_query(url)[1][1:].split("&")
    return [part for part in parts if part and not _SIGNING.fullmatch(part.partition("=")[0])]


def is_signed(url: str) -> bool:
    """Return whether the URL's query holds something that looks like a token or a signature."""
    parts = split_query(url)[1][1:].split("&")
    return any(_SIGNING.fullmatch(part.partition("=")[0]) for part in parts)


def encoded(url: str) -> str:
    """What is encoded already stays so, or a signature would no longer match."""
    return quote(re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", url), safe="%/:=&?#~+!$,;'@()*[]")

"""Handling of URLs, above all so that no password, token or signature is shown or recorded."""

import re
from urllib.parse import quote, unquote

_URL = re.compile(r"[a-z][a-z0-9+]*://[^\s'\"<>]+")
_LOGIN = re.compile(r"(?<=://)[^/]*@")
# The names of query parameters that may hold a signature or a token.
_SIGNING = re.compile(
    r"x-(amz|goog)-.*|.*(sig|token|key|secret|credential|auth|policy|expires).*|s[eprtv]|spr|sk[a-z]+",
    re.IGNORECASE,
)


def is_http(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def public(url: str) -> str:
    """Return a URL without its password and, on the web, without its query and fragment.

    A user name without a password is kept, except on the web, where it is often a token.
    """
    if "://" not in url:
        return url
    login = _LOGIN.search(url)
    if login and (is_http(url) or ":" in login[0]):
        url = url.replace(login[0], "", 1)
    return (unquote(re.split("[?#]", url)[0]) if is_http(url) else url).rstrip("/")


def without_secrets(text: str) -> str:
    """Return a text, such as a library's error message, with the secrets removed from its URLs."""
    return _URL.sub(lambda url: public(url[0]) if re.search("[?@]", url[0]) else url[0], text)


def split_query(url: str) -> tuple[str, str]:
    """Split a web URL into its path, without a trailing slash, and its query, with the "?".

    Any other URL is taken to have no query.
    """
    path, mark, query = url.partition("?") if is_http(url) else (url, "", "")
    return path.rstrip("/"), mark + query


def selection(url: str) -> list[str]:
    """Return the query parameters that may select data: those that do not look like secrets."""
    parts = split_query(url)[1][1:].split("&")
    return [part for part in parts if part and not _SIGNING.fullmatch(part.partition("=")[0])]


def is_signed(url: str) -> bool:
    """Return whether the URL's query holds something that looks like a token or a signature."""
    parts = split_query(url)[1][1:].split("&")
    return any(_SIGNING.fullmatch(part.partition("=")[0]) for part in parts)


def encoded(url: str) -> str:
    """Return a URL with its unsafe characters percent-encoded.

    Existing escapes are left as they are, or a signature would no longer match.
    """
    return quote(re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", url), safe="%/:=&?#~+!$,;'@()*[]")

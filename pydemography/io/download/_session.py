"""A logged-in visit to HMD or HFD that talks to one host and keeps its secrets."""

import ipaddress
import time
from html.parser import HTMLParser
from http.client import HTTPException, HTTPResponse
from typing import Any
from urllib import request
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit

from tqdm import tqdm

from pydemography.core._errors import DownloadError, LoginError, OptionError
from pydemography.io.files import _source

_LOGIN_PATH = "/Account/Login"
_TOKEN = "__RequestVerificationToken"
_WAITS_PER_FILE = 10  # A server that trickles is given up after this many time-outs.


def checked_origin(url: object) -> str:
    """The address of a site to which a password may be sent."""
    try:
        parts = urlsplit(url if isinstance(url, str) else "")
        is_plain = parts.hostname and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        is_plain = False
    if not is_plain or parts.path.strip("/") or parts.query or parts.fragment:
        raise OptionError("base_url must be a site's address alone, as in 'https://example.org'.")
    if parts.scheme != "https" and not (parts.scheme == "http" and _is_loopback(parts.hostname)):
        raise OptionError("base_url must start with https://, or the password would be readable.")
    return f"{parts.scheme}://{parts.netloc}"


def _is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"


def _site_of(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    default_port = ":443" if parts.scheme == "https" else ":80"
    return parts.scheme, parts.netloc.lower().removesuffix(default_port)


class _SameSiteRedirects(request.HTTPRedirectHandler):
    def redirect_request(
        self, req: Any, fp: Any, code: int, msg: str, headers: Any, newurl: str
    ) -> Any:
        fp.close()  # Unread: urllib would read a body of any size.
        if _site_of(newurl) != _site_of(req.full_url):
            raise DownloadError("it redirected to another site, which is never followed")
        return super().redirect_request(req, fp, code, msg, headers, newurl)


def _is_sent(field: dict[str, str]) -> bool:
    """Whether a browser would post this input."""
    kind = field.get("type", "").lower()
    is_unticked = kind in ("checkbox", "radio") and "checked" not in field
    return not (is_unticked or "disabled" in field or kind in ("button", "reset", "file", "image"))


class Page(HTMLParser):
    """The links of a web page, and the fields of its login form."""

    def __init__(self, content: bytes) -> None:
        super().__init__()
        self.links: list[str] = []
        self._forms: list[dict[str, str]] = [{}]
        self.is_html = content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
        if self.is_html:
            self.feed(content[: 2**22].decode("utf-8", errors="replace"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = {name: value or "" for name, value in attrs}
        if tag == "a":
            self.links.append(values.get("href", ""))
        elif tag == "form":
            self._forms.append({})
        elif tag == "input" and values.get("name") and _is_sent(values):
            default = "on" if "checked" in values else ""
            # A ticked box is followed by a hidden "false" of the same name: the first counts.
            self._forms[-1].setdefault(values["name"], values.get("value", default))

    @property
    def login_form(self) -> dict[str, str] | None:
        return next((form for form in self._forms if "Password" in form), None)


class Session:
    """Cookies live in this object alone. The password is not kept."""

    def __init__(self, database: str, origin: str, timeout: float, progress: bool | None) -> None:
        self._database, self._origin = database, origin
        self._timeout, self._progress = timeout, progress
        handlers = [request.HTTPCookieProcessor(), _SameSiteRedirects()]
        if origin.startswith("http:"):  # A proxy would see the password.
            handlers.append(request.ProxyHandler({}))
        self._opener = request.build_opener(*handlers)
        self._opener.addheaders = [("User-Agent", "pydemography")]

    def log_in(self, username: str, password: str) -> None:
        form = Page(self._fetch(_LOGIN_PATH)[0]).login_form
        if form is None or _TOKEN not in form:
            raise DownloadError(
                f"The login page of {self._database} has no known login form, so the site may "
                "have changed. Download the files in a browser, and read them from disk."
            )
        fields = form | {"Email": username, "Password": password}
        content, _ = self._fetch(_LOGIN_PATH, urlencode(fields).encode())
        if Page(content).login_form is not None:  # A refusal answers 200 too.
            raise self._refusal()

    def page(self, path: str) -> Page:
        return Page(self._fetch(path)[0])

    def file(self, path: str) -> bytes:
        content, final_path = self._fetch(path, bar=path.rpartition("/")[2])
        page = Page(content)
        if final_path.lower().startswith(_LOGIN_PATH.lower()) or page.login_form is not None:
            raise self._refusal()
        if page.is_html:
            raise DownloadError(
                f"{self._database} sent a web page in place of {path}. Check the country's code, "
                "and that your account has accepted the user agreement."
            )
        return content

    def _refusal(self) -> LoginError:
        return LoginError(
            f"The login to {self._database} failed. Check the e-mail address and the password at "
            f"{self._origin}{_LOGIN_PATH}. HMD and HFD have separate accounts, and those from "
            "before 2022 must be registered again."
        )

    def _fetch(self, path: str, form: bytes | None = None, bar: str = "") -> tuple[bytes, str]:
        """The body and the final path. Errors hold no words of the server's: it might echo."""
        status = None
        try:
            with self._opener.open(self._origin + path, form, self._timeout) as response:
                return self._body(response, bar), urlsplit(response.url).path
        except HTTPError as error:
            error.close()
            status = error.code
            problem = f"it answered with status {status}"
        except DownloadError as error:
            problem = str(error)
        except (OSError, HTTPException, ValueError) as error:
            problem = self._connection_problem(getattr(error, "reason", error))
        if status in (401, 403):
            raise self._refusal()
        cure = "Check the country's code." if status == 404 else "Try again later."
        raise DownloadError(f"{self._origin} did not give {path}: {problem}. {cure}")

    def _connection_problem(self, cause: object) -> str:
        if isinstance(cause, TimeoutError):
            return f"it timed out (timeout={self._timeout:g} seconds)"
        if isinstance(cause, OSError) and cause.strerror:
            return f"the connection failed ({cause.strerror})"
        return "its answer was truncated or garbled"

    def _body(self, response: HTTPResponse, name: str) -> bytes:
        size, body = response.length, bytearray()
        deadline = time.monotonic() + _WAITS_PER_FILE * self._timeout
        hidden = None if self._progress is None else not self._progress  # None: on a terminal.
        with tqdm(
            desc=name, total=size, unit="B", unit_scale=True, disable=not name or hidden
        ) as bar:
            while max(size or 0, len(body)) <= _source.MAX_BYTES:
                chunk = response.read1(2**16)
                if not chunk:
                    if size is not None and len(body) < size:
                        raise DownloadError(f"it was truncated at {len(body):,} of {size:,} bytes")
                    return bytes(body)
                if time.monotonic() > deadline:
                    raise TimeoutError
                body += chunk
                bar.update(len(chunk))
        raise DownloadError(f"it is too large, over {_source.MAX_BYTES / 2**20:g} MiB")

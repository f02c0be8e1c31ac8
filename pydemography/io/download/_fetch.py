"""Get a country's files from the cache, or else from the database."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

import platformdirs

from pydemography.core._errors import DownloadError, LoginError, OptionError, ReadError, warn
from pydemography.io.download._session import Session, checked_origin
from pydemography.io.files._source import PathLike, Source, file_source, memory_source
from pydemography.io.files._write import atomic_path

SITES = {"HMD": "https://www.mortality.org", "HFD": "https://www.humanfertility.org"}
Result = TypeVar("Result")


@dataclass(frozen=True)
class Fetcher:
    """The options of a download, which do not include the credentials."""

    database: str
    cache: PathLike | bool
    refresh: bool
    timeout: float
    progress: bool | None
    base_url: str | None

    def get(
        self,
        country: str,
        items: Sequence[str],
        parse: Callable[[list[Source]], Result],
        username: str | None,
        password: str | None,
    ) -> Result:
        """Parse the items. They are cached together, and only once they have been parsed."""
        code = _checked_code(country)
        origin = checked_origin(SITES[self.database] if self.base_url is None else self.base_url)
        if not isinstance(self.timeout, Real) or not 0 < self.timeout < 1e6:
            raise OptionError(
                f"timeout must be a positive number of seconds, not {self.timeout!r}."
            )
        folder = self._folder(origin, code)
        names = [f"{code * (self.database == 'HFD')}{item}.txt" for item in items]
        if folder and not self.refresh and all(os.path.isfile(folder / name) for name in names):
            try:
                return parse([file_source(folder / name) for name in names])
            except ReadError as error:
                warn(f"The cached copy is damaged, and is downloaded again: {error}")
        secrets = self._credential("username", username), self._credential("password", password)
        session = Session(self.database, origin, self.timeout, self.progress)
        session.log_in(*secrets)
        paths = self._paths(session, code, names)
        files = {name: session.file(path) for name, path in zip(names, paths, strict=True)}
        result = self._parsed(files, parse, secrets)
        if folder:
            _store(folder, files)
        return result

    def _folder(self, origin: str, code: str) -> Path | None:
        if not isinstance(self.cache, bool | str | os.PathLike):
            raise OptionError("cache must be True, False or a folder.")
        if self.cache is False:
            return None
        root = os.environ.get("PYDEMOGRAPHY_CACHE") if self.cache is True else self.cache
        site = re.sub(r"[^\w.-]", "_", origin.partition("//")[2])
        return Path(root or platformdirs.user_cache_dir("pydemography"), site, code).expanduser()

    def _credential(self, name: str, given: str | None) -> str:
        variable = f"{self.database}_{name.upper()}"
        value = os.environ.get(variable) if given is None else given
        if not value or not isinstance(value, str):
            raise LoginError(
                f"{self.database} needs a {name}, as text: pass {name}=... or set {variable}. "
                f"An account is free at {SITES[self.database]}."
            )
        return value

    def _paths(self, session: Session, code: str, names: list[str]) -> list[str]:
        if self.database == "HMD":
            return [f"/File/GetDocument/hmd.v6/{code}/STATS/{name}" for name in names]
        page = session.page(f"/Country/Country?cntr={code}")
        links = unquote("\n".join(page.links)).replace("\\", "/")
        releases = re.findall(rf"Files/+{code}/+(\d{{8}})/+(\S+)", links)
        if not releases:
            raise DownloadError(
                f"HFD's page for {code} links to no files. Check the country's code."
            )
        latest = max(date for date, _ in releases)
        dates = [max((d for d, file in releases if file == name), default=latest) for name in names]
        return [
            f"/File/GetDocument/Files/{code}/{d}/{n}" for d, n in zip(dates, names, strict=True)
        ]

    def _parsed(
        self,
        files: dict[str, bytes],
        parse: Callable[[list[Source]], Result],
        secrets: tuple[str, str],
    ) -> Result:
        try:
            return parse([memory_source(name, content) for name, content in files.items()])
        except ReadError as error:
            problem = str(error)
        # The reader quotes bits of what it was sent, which could be an echo of the login.
        if any(secret.encode() in content for secret in secrets for content in files.values()):
            problem = "it is not a table of the database."
        raise DownloadError(f"What {self.database} sent cannot be read, and is not kept: {problem}")


def _checked_code(country: object) -> str:
    """Any well-formed code is tried, since the databases add and rename countries."""
    if not isinstance(country, str) or not re.fullmatch(r"[A-Za-z]\w{1,15}", country, re.ASCII):
        # Not echoed: with the arguments out of order, it would be a credential.
        raise OptionError("country must be the database's code, such as 'JPN' or 'GBR_NP'.")
    return country.upper()


def _store(folder: Path, files: dict[str, bytes]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in files:  # An interruption must not leave two releases side by side.
            (folder / name).unlink(missing_ok=True)
        for name, content in files.items():
            with atomic_path(folder / name) as temporary:
                temporary.write_bytes(content)
    except OSError as error:
        warn(f"The download is not cached: {error}. Choose another folder with cache=...")

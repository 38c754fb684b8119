"""Find a benchmark file: in the folder `JAXSCHED_DATA`, else in the user's cache, else by downloading it."""

import logging
import os
from pathlib import Path

from jaxsched.cache import cache_folder, writable_folder
from jaxsched.errors import InputError
from jaxsched.io.benchmarks.catalogue import downloads

HOST = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 30


def locate(file: str) -> Path:
    """Find or download a catalogue's `file`. Only a whole one with the pinned checksum is cached."""
    data = os.environ.get("JAXSCHED_DATA")
    if data and (own := Path(data).expanduser() / file).is_file():
        return own
    remedy = f"put a copy at {file} in a folder, and set JAXSCHED_DATA to that folder"
    if file not in downloads():
        raise InputError(f"No download is known for {file}: get it from its authors, {remedy}.")

    import pooch

    address, sha256 = downloads()[file]
    url = f"{os.environ.get('JAXSCHED_MIRROR', HOST).rstrip('/')}/{address}"
    path = cache_folder() / "benchmarks" / file
    path = path if os.path.isfile(path) else writable_folder("benchmarks") / file  # noqa: PTH113 - never raises
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
        return Path(pooch.retrieve(url, f"sha256:{sha256}", path.name, path.parent, downloader=downloader))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot download {url}: {_cause(error, path)}. Try again, or {remedy}.") from None
    finally:
        logger.setLevel(level)


def _cause(error: Exception, path: Path) -> str:
    from requests import exceptions

    match error:
        case exceptions.HTTPError(response=response) if response is not None:
            return f"the server answered {response.status_code}"
        case exceptions.ChunkedEncodingError():
            return "the transfer broke off"
        case exceptions.RequestException():
            return "there is no network connection to the server"
        case OSError():
            return f"{path.parent} cannot be written ({error.strerror}); JAXSCHED_CACHE moves it"
    return "what arrived has the wrong checksum, and was discarded"

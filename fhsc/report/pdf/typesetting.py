"""HTML to a tagged PDF, reading nothing but what the page itself embeds."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

from fhsc.doctor import PANGO_LINES
from fhsc.errors import first_few, warn
from fhsc.r_bridge import system_family

_EMBEDDED = re.compile(r"data:(?:image|font)/[\w+]+;base64,[A-Za-z0-9+/]{1000,}=*(?=[\"')])")


def write_pdf(page: str, path: Path, *, archival: bool) -> bool:
    """Write the PDF. Without Pango, warn with the line that installs it and return False."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it prints its own advice before it raises
            import weasyprint
    except (OSError, ImportError):
        warn(
            "pango_missing",
            "report.pdf was not written, because the Pango library is missing. Install it with: {line}",
            line=PANGO_LINES[system_family()],
        )
        return False
    refused: list[str] = []
    # The HTML parser is slow on long attributes, so each embedded file gets a short address.
    short = {url: f"data:,{number}" for number, url in enumerate(_EMBEDDED.findall(page))}
    page, full = _EMBEDDED.sub(lambda match: short[match[0]], page), {name: url for url, name in short.items()}

    class EmbeddedOnly(weasyprint.URLFetcher):  # type: ignore[misc]
        def fetch(self, url: str, headers: Any = None) -> Any:
            if not url.lower().startswith("data:"):
                refused.append(url[:80])
            return super().fetch(full.get(url, url), headers)

    fetcher = EmbeddedOnly(allowed_protocols={"data"}, allow_redirects=False)
    variant = "pdf/a-3a" if archival else "pdf/ua-1"
    weasyprint.HTML(string=page, url_fetcher=fetcher).write_pdf(path, pdf_variant=variant, pdf_tags=True)
    if refused:
        warn(
            "resource_refused",
            "The report reads no outside file or address, so it left out: {resources}. Put such a file in the "
            "templates folder and refer to it with embed().",
            resources=first_few(dict.fromkeys(refused)),
        )
    return True

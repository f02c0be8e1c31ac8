"""Run the start page and the gallery again, and rewrite their pictures and printed results.

python docs/figures.py [NAME ...]    for example: regions pension-scheme
"""

import sys
from pathlib import Path

from examples import EXAMPLES, run, summary

PAGES = {page.stem: page for page in (Path(__file__).parent / "index.md", *EXAMPLES)}

if unknown := set(sys.argv[1:]) - PAGES.keys():
    sys.exit(f"There is no page {', '.join(unknown)}. The pages are {', '.join(PAGES)}.")
for name in sys.argv[1:] or PAGES:
    page = PAGES[name]
    result = run(page)
    page.write_text(result.text, "utf-8", newline="\n")
    for picture, content in result.pictures.items():
        (page.parent / picture).write_bytes(content)
    print(f"{page.name}: {summary(result)}", flush=True)

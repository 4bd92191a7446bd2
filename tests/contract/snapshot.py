"""`make openapi`: renew the committed snapshot, unless that would break its promise."""

import json
import sys
from pathlib import Path

from tests.contract.breaking import breaking_changes
from volcast.api.app import create_app
from volcast.api.context import Service
from volcast.settings import Settings
from volcast.store.database import Database

PATH = Path(__file__).with_name("openapi.json")

if __name__ == "__main__":
    current = create_app(Service(Database("unused.db"), Settings())).openapi()
    if PATH.exists() and (broken := breaking_changes(json.loads(PATH.read_text()), current)):
        sys.exit("\n".join(broken))
    PATH.write_text(json.dumps(current, indent=1, ensure_ascii=False) + "\n")

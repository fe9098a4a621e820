"""The Prefect flows, and the only modules that import Prefect.

The flows are `calibrate.calibrate`, `field_run.field_run` and `batch.batch`. Importing this package first switches
off Prefect's usage reporting, which it decides on when it is imported.
"""

import os

NO_REPORTING = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_ENABLED": "false",  # the web pages bundle analytics of their own
}

os.environ.update(NO_REPORTING)

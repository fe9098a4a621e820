"""Run settings, the pipeline, exports and reports. The Prefect flows are in `flows.orchestration`."""

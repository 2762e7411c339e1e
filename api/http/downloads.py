"""Answer with a result's files, for a job or for a stored run."""

import json
from pathlib import Path
from typing import Any, Literal

from fastapi import HTTPException, Response
from fastapi.responses import FileResponse, HTMLResponse, StreamingResponse

from bookwalk.planning.schedule_file import plan_slices
from bookwalk.studies.exports import stored_csv
from bookwalk.studies.table_files import csv_chunks

TableFormat = Literal["parquet", "csv"]

_PARQUET = "application/vnd.apache.parquet"
AS_REPORT: dict[str, Any] = {"response_class": Response, "responses": {200: {"content": {"text/html": {}}}}}
AS_CSV: dict[str, Any] = {"response_class": Response, "responses": {200: {"content": {"text/csv": {}}}}}
AS_TABLE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {_PARQUET: {}, "text/csv": {}}}},
}


def result(document: dict[str, Any]) -> Response:
    return Response(json.dumps(document, indent=1) + "\n", media_type="application/json")


def policy(path: Path, owner: str) -> Response:
    return FileResponse(path, media_type="application/json", filename=f"policy-{owner}.json")


def slices(plan: dict[str, Any], owner: str) -> Response:
    if not plan.get("schedule"):
        raise HTTPException(404, "Only a plan that recommends a way to trade has slices. Ask for the result.")
    headers = {"Content-Disposition": f'attachment; filename="schedule-{owner}.csv"'}
    return Response(b"".join(csv_chunks([plan_slices(plan)])), headers=headers, media_type="text/csv")


def report(path: Path) -> Response:
    return FileResponse(path, media_type=HTMLResponse.media_type)


def table(path: Path, owner: str, format: TableFormat) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{path.stem}-{owner}.{format}"'}
    if format == "csv":
        return StreamingResponse(stored_csv(path), headers=headers, media_type="text/csv")
    return FileResponse(path, headers=headers, media_type=_PARQUET)

"""The one place where errors become the admin port's `{"detail": "one line"}`."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from gateway import errors
from gateway.s3.errors import S3Error

_STATUSES: dict[type[errors.StoreError], int] = {
    errors.UnusableCode: 400,
    errors.NoSuchBucket: 404,
    errors.NoSuchKey: 404,
    errors.NoSuchNode: 404,
    errors.NoSuchUpload: 404,
    errors.BucketNotEmpty: 409,
    errors.Refused: 409,
    errors.ConditionFailed: 412,
    errors.Overloaded: 503,
    errors.Unavailable: 503,
    errors.StorageFull: 507,
}


class Problem(BaseModel):
    """Why a request was refused or failed, in one line."""

    detail: str


def problem(status: int, detail: str) -> JSONResponse:
    return JSONResponse({"detail": detail}, status)


def translate_errors(app: FastAPI) -> None:
    @app.exception_handler(errors.StoreError)
    async def refused(_: Request, error: errors.StoreError) -> JSONResponse:
        status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)
        return problem(status, str(error) or type(error).__name__)

    @app.exception_handler(S3Error)
    async def against_the_rules_of_s3(_: Request, error: S3Error) -> JSONResponse:
        return problem(error.code.status, str(error))

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> JSONResponse:
        first = error.errors()[0]
        if first["type"] == "json_invalid" or tuple(first["loc"]) == ("body",):
            return problem(400, "the body must be a JSON object, sent as Content-Type: application/json")
        return problem(400, f"{first['loc'][-1]}: {first['msg']}")

"""The dashboard's files, and signing in and out."""

from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse

from gateway.admin.access import SESSION_SECONDS, Access

_STATIC = Path(__file__).with_name("static")
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
"""Not left to the host's MIME tables: a browser refuses a script that is served as anything else."""


def page_routes(access: Access) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _MEDIA_TYPES}

    @router.get("/")
    async def page() -> Response:
        return FileResponse(_STATIC / "index.html", media_type="text/html")

    @router.get("/static/{name}")
    async def static(name: str) -> Response:
        if name not in files:
            raise HTTPException(404, "the dashboard has no such file")
        return FileResponse(files[name], media_type=_MEDIA_TYPES[files[name].suffix])

    @router.post("/dashboard/session")
    async def sign_in(request: Request, response: Response) -> dict[str, str]:
        if not access.has_key_pair(request.headers):
            raise HTTPException(401, "a session cannot renew itself: sign in with the key pair")
        session = access.begin_session()
        response.set_cookie(
            access.cookie_name,
            session.cookie,
            max_age=SESSION_SECONDS,
            httponly=True,
            samesite="strict",
            # Behind a proxy that ends TLS, only the browser's Origin tells that the page came over it.
            secure=request.headers.get("origin", str(request.url)).startswith("https:"),
        )
        return {"proof": session.proof}

    @router.delete("/dashboard/session", status_code=204)
    async def sign_out(response: Response) -> None:
        response.delete_cookie(access.cookie_name, httponly=True, samesite="strict")

    return router

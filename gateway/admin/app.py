"""The admin port's application."""

from importlib.metadata import version

from fastapi import FastAPI

from gateway.admin import api, objects
from gateway.admin.access import Access
from gateway.admin.errors import Problem, translate_errors
from gateway.admin.guard import Guard
from gateway.admin.pages import page_routes
from gateway.operations import Operations
from gateway.settings import GatewaySettings, KeyPair
from gateway.store import Store


def admin_app(store: Store, operations: Operations, settings: GatewaySettings, keys: KeyPair) -> FastAPI:
    access = Access(keys, settings.secret())
    app = _AdminApp(
        title="regenstore admin API",
        version=version("regenstore"),
        # FastAPI's documentation pages load their scripts from elsewhere.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses={"default": {"model": Problem, "description": "Refused or failed"}},
        generate_unique_id_function=lambda route: route.name,
    )
    app.add_middleware(Guard, access=access)
    translate_errors(app)
    app.include_router(api.monitoring_routes(store, operations))
    app.include_router(api.upkeep_routes(operations))
    app.include_router(api.node_routes(operations))
    app.include_router(page_routes(access))
    app.include_router(objects.browsing_routes(store))
    app.include_router(objects.transfer_routes(store, access, settings.stall_seconds))
    return app


class _AdminApp(FastAPI):
    def openapi(self) -> dict[str, object]:
        """The guard checks the key pair before any route does, so FastAPI cannot infer the scheme."""
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"keyPair": {"type": "http", "scheme": "basic"}}
        schema["security"] = [{"keyPair": []}]
        return schema

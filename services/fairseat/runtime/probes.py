"""The routes that every process answers: /healthz, /readyz and /metrics."""

from collections.abc import Sequence

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from fairseat.runtime.service import Context


def probes(context: Context, services: Sequence[str]) -> APIRouter:
    router = APIRouter()

    @router.get("/healthz")
    async def healthz() -> dict[str, str]:
        """The process is alive."""
        return {"status": "alive"}

    @router.get("/readyz")
    async def readyz() -> JSONResponse:
        """200 while each service of this process has caught up and is making progress, else 503 with why."""
        troubles = {service: context.health.trouble(service) for service in services}
        findings = {service: trouble or "ready" for service, trouble in troubles.items()}
        return JSONResponse(findings, 503 if any(troubles.values()) else 200)

    @router.get("/metrics")
    async def metrics() -> Response:
        return Response(generate_latest(context.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router
